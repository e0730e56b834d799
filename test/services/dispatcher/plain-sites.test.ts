import { describe, expect, test } from "vitest";
import { Refusal } from "../../../wsdl/model/errors.js";
import { gridWith } from "./test-grid.js";

const plainSite = () => gridWith([{ nodes: 2, plain: {} }]);

describe("a job that a plain site does not take", () => {
  test("fails with the site's reason, and keeps no other job out", async () => {
    const grid = await plainSite();
    await grid.submit("bad", 1, "1h", { queue: "none" });
    await grid.submit("good", 1, "1h");
    await grid.endTrials();
    expect([grid.job("bad").failure, grid.job("good").state]).toEqual([
      { kind: "refused", message: expect.stringContaining('has no queue "none"') },
      "Active",
    ]);
  });

  test("fails too if only its trial is taken", async () => {
    const grid = await gridWith([{ nodes: 2, plain: {}, policy: "CLASSCFG[batch] MAX.WCLIMIT=1:00:00" }]);
    await grid.submit("long", 1, "2h");
    await grid.endTrials();
    expect([grid.job("long").failure?.message, grid.dispatcher.sites!.all()[0]!.problem]).toEqual([
      expect.stringContaining("at most 1h"),
      undefined,
    ]);
  });

  test("waits for another site that does", async () => {
    const grid = await gridWith([
      { nodes: 1, policy: "CLASSCFG[own] PRIORITY=1" },
      { nodes: 2, plain: {} },
    ]);
    await grid.sites[0]!.submit("local", 1, "1h", { queue: "own" });
    await grid.submit("A", 1, "1h", { queue: "own" });
    await grid.pass("1s");
    expect(grid.plan("A")).toBe("Pending 1h site1");
  });

  test("fails after three failed trials, while others run", async () => {
    const grid = await plainSite();
    await grid.submit("bad", 1, "1h");
    await grid.endTrials(1);
    await grid.submit("good", 1, "1h");
    await grid.endTrials();
    expect([grid.job("bad").plan!.state, grid.job("good").state]).toEqual(["Trial_Failed", "Active"]);
    for (const pause of ["130s", "250s"]) {
      await grid.pass(pause);
      await grid.endTrials(1);
    }
    expect(grid.job("bad").failure?.message).toBe("the trial run at site1 failed: it exited with code 1");
  });

  test("in time stays away for longer than the site rests, so that those behind it get their turn", async () => {
    const grid = await plainSite();
    await grid.sites[0]!.submit("local", 1, "9h");
    await grid.submit("wide", 2, "1h");
    await grid.submit("narrow", 1, "1h");
    await grid.goTo("130s");
    await grid.endTrials();
    expect([grid.job("wide").plan!.state, grid.job("narrow").state]).toEqual(["Timeout_Expired", "Active"]);
  });
});

test("a plain site that does not answer fails no job", async () => {
  const grid = await plainSite();
  await grid.stop(0);
  await grid.submit("A", 1, "1h");
  await grid.pass("5m");
  await grid.start(0);
  await grid.pass("70s");
  await grid.endTrials();
  expect(grid.job("A").state).toBe("Active");
  await grid.stop(0);
  await grid.pass("20s");
  expect(grid.job("A").waitReason).toBe("https://site1 did not answer");
});

test("a plain site takes no job with coallocate, however small", async () => {
  const grid = await plainSite();
  await expect(grid.submit("A", 1, "1h", { coallocate: true })).rejects.toThrow("takes no job with coallocate");
});

describe("a job that is cancelled at a plain site", () => {
  async function running() {
    const grid = await plainSite();
    await grid.submit("A", 1, "1h");
    await grid.endTrials();
    return grid;
  }

  test("keeps its output until it is cleaned", async () => {
    const grid = await running();
    Object.assign(grid.sites[0]!.executor, { readOutput: async () => Buffer.from("so far") });
    await grid.dispatcher.jobs.cancel(grid.key("A"));
    await grid.pass("1s");
    const output = await grid.dispatcher.jobs.readOutput(grid.key("A"), { stream: "stdout", offset: 0, maxBytes: 6 });
    expect([grid.job("A").plan!.state, grid.booked(), `${Buffer.from(output)}`]).toEqual(["Cancel", [0], "so far"]);
    await grid.dispatcher.jobs.destroy(grid.key("A"));
    await grid.pass();
    expect(grid.sites[0]!.backend.jobs.all()).toEqual([]);
  });

  test("is destroyed where the site knows no other way", async () => {
    const grid = await running();
    grid.network.faultFor = (_, operation) => {
      if (operation === "cancelJob") throw new Refusal("invalid", "No such operation 'cancelJob'");
      return undefined;
    };
    await grid.dispatcher.jobs.cancel(grid.key("A"));
    await grid.pass("1s");
    expect([grid.job("A").plan!.state, grid.sites[0]!.backend.jobs.all()]).toEqual(["Cancel", []]);
  });
});
