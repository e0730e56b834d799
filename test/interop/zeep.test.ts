import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { HOUR } from "../../wsdl/model/time.js";
import { runProgram } from "../support/command.js";
import { gridForFile } from "../support/grid.js";
import { hasSharedData, sharedData } from "../support/shared.js";

const grid = gridForFile("--sites 1 --nodes 2 --cpus 1");

async function zeep(...args: string[]) {
  const env = { ...grid.environment(args[0] === "plan" ? "admin" : "user1"), CA_CERT: grid.summary.caCert };
  // Debian's own Python, which has Debian's zeep.
  const { code, stdout, stderr } = await runProgram(
    "/usr/bin/python3",
    [join(import.meta.dirname, "zeep_flow.py"), ...args],
    { env },
  );
  expect(code, stderr).toBe(0);
  return JSON.parse(stdout);
}

describe.each(["site1", "dispatcher"])("zeep, at the %s", (endpoint) => {
  test("reserves and runs a job in the reservation, given only our ?wsdl", async () => {
    expect(await zeep("reserve", grid.urlOf(endpoint))).toEqual({
      ...{ ResultStatus: 0, ReserveId: expect.stringMatching(/^R\d+\.site1$/), IsBusy: false, Nodes: "node1 node2" },
      ...{ stateBefore: "Pending", stateAfter: "Done", startedInTime: true, exitCode: 3 },
      ...{ output: "<hello> 5000\n", fetched: "<hello> 5000\n", queried: ["Done"], listed: ["Done"] },
      ...{ State: "Cancelled", fault: "ResourceUnknownFault" },
    });
  });

  test.skipIf(!hasSharedData)("submits and polls a job, given only Globus's WSDL", async () => {
    expect(await zeep("globus", grid.urlOf(endpoint), sharedData("schemas/gt40"))).toEqual({
      ...{ state: "Done", polled: ["Done", false, 5], executable: "/bin/sh" },
      ...{ lifetimeSet: true, fault: "ResourceUnknownFault" },
    });
  });
});

test("zeep reads a forecast, sites and budgets, given only our ?wsdl", async () => {
  await (await grid.at("site1")).reserve({ start: Date.now() + HOUR, duration: HOUR, nodeCount: 1 });
  expect(await zeep("plan", grid.urlOf("dispatcher"), grid.urlOf("site1"))).toEqual({
    nodes: ["node1", "node2"].map((name) => [name, 1]),
    slots: [["node1", 3600, null]],
    sites: [["site1", "configured"]],
    budgets: [["lab", 2.5, ["/O=other"]]],
  });
});
