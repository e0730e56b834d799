import { expect, test } from "vitest";
import fifo from "../../../../docs/examples/fifo.mjs";
import type { PolicyFunction } from "../../../../wsdl/model/policy-module.js";
import { at, siteWith, user2 } from "../test-site.js";

async function startsUnder(module: PolicyFunction, policy?: string) {
  const site = await siteWith({ nodes: 3, module, policy });
  await site.submit("A", 2, "2h");
  await site.submit("B", 3, "1h", {}, user2);
  await site.submit("C", 1, "1h");
  const forecast = site.starts();
  await site.goTo("9h");
  expect(site.starts()).toEqual(forecast);
  return {
    starts: forecast,
    errors: site.log.lines.filter(({ level }) => level === "error").map(({ message }) => message),
  };
}

test("the FIFO example decides the site's starts and its forecast", async () => {
  expect(await startsUnder(fifo)).toEqual({ starts: { A: "0s", B: "2h", C: "3h" }, errors: [] });
});

test("a module can protect a start and backfill around it, within the site's limits", async () => {
  const easy: PolicyFunction = ({ queue, plan }) => queue.flatMap((job) => plan.start(job) ?? (plan.protect(job), []));
  expect((await startsUnder(easy)).starts).toEqual({ A: "0s", B: "2h", C: "0s" });
  expect((await startsUnder(easy, "USERCFG[user1] MAXJOB=1")).starts).toEqual({ A: "0s", B: "2h", C: "3h" });
});

test("a module sees jobs, nodes, bookings and usage, and picks nodes", async () => {
  const seen: unknown[] = [];
  const site = await siteWith({
    nodes: 2,
    module({ queue, nodes, bookings, usage }, now) {
      seen.push({ queue, nodes, bookings, usage: usage("user", "user1"), now });
      return queue.map(({ id }) => ({ job: id, nodes: [bookings.length === 0 ? "n2" : "n1"] }));
    },
  });
  await site.submit("A", 1, "2h");
  await site.goTo("1h");
  await site.submit("B", 1, "1h", { project: "p", maxMemory: 10 }, user2);
  expect([site.job("A").nodes, site.job("B").nodes]).toEqual([["n2"], ["n1"]]);
  expect(seen.at(-1)).toEqual({
    queue: [
      {
        ...{ id: "2.site1", user: "user2", group: "guests", account: "p", class: "batch", qos: "DEFAULT" },
        ...{ processors: 1, memory: 10, wallTime: 3_600_000, submittedAt: at("1h") },
      },
    ],
    nodes: ["n1", "n2"].map((name) => ({ name, processors: 1, memory: 1000, properties: [] })),
    bookings: [{ start: at("0s"), end: at("2h"), processors: 1, nodes: ["n2"], user: "user1" }],
    usage: 100,
    now: at("1h"),
  });
});

test.each<[string, (...args: Parameters<PolicyFunction>) => unknown, string]>([
  ["throws", () => JSON.parse("{"), "JSON"],
  ["overbooks", ({ queue }) => queue.map(({ id }) => ({ job: id })), "it overbooks: job 2.site1 does not fit now"],
  ["starts a job twice", ({ queue: [job] }) => [{ job: job!.id }, { job: job!.id }], "or starts it twice"],
  ["names a node that is not there", ({ queue: [job] }) => [{ job: job!.id, nodes: ["n9"] }], "does not fit on n9 now"],
  ["returns nothing", () => undefined, "must return a list of decisions"],
  ["is asynchronous", () => Promise.reject(new Error("late")), "must be synchronous"],
  [
    "hangs",
    () => {
      for (;;);
    },
    "takes longer than 1s",
  ],
])("a module that %s is refused, and the built-in policy decides", async (name, module, cause) => {
  // Only in the first minute, so that a module that hangs is waited for once.
  const atFirst: PolicyFunction = (snapshot, now) =>
    (name === "hangs" && now > at("1m") ? fifo(snapshot, now) : module(snapshot, now)) as [];
  const { starts, errors } = await startsUnder(atFirst);
  expect([starts, errors[0]]).toEqual([{ A: "0s", B: "2h", C: "0s" }, expect.stringContaining(cause)]);
});
