import { expect, test } from "vitest";
import { PRESETS } from "../../../../services/scheduler/policy/presets.js";
import type { QueueRules } from "../../../../services/scheduler/policy/settings.js";
import { HOUR } from "../../../../wsdl/model/time.js";
import { user2 } from "../test-site.js";
import { agentSite, refusal } from "./agent-site.js";

const withQueues = (queues: Record<string, QueueRules>) => ({
  ...PRESETS.easy,
  credentials: {
    ...PRESETS.easy.credentials,
    class: new Map(Object.entries(queues).map(([name, rules]) => [name, { rules }])),
  },
});

test("the wall time is divided by the speed before the queue judges it, and a default is not", async () => {
  const policy = withQueues({ batch: { maxWallTime: HOUR, defaultMemory: 100 } });
  const site = await agentSite({ nodes: 2, killGrace: "5s", offer: { speed: 3 }, policy });
  expect(await site.access({ count: 2, wallTime: 1000 })).toEqual({
    wallTime: 334,
    duration: 5334,
    memory: 100,
    mostProcessors: 2,
    admittedTo: [],
  });
  expect((await site.access({})).wallTime).toBe(HOUR);
  expect((await site.access({ wallTime: 3 * HOUR })).wallTime).toBe(HOUR);
  await expect(site.access({ wallTime: 4 * HOUR })).rejects.toEqual(refusal("impossible", /at most 1h/));
});

test("the hosts are those that queue, properties and filter leave, also if they are down", async () => {
  const nodes = [{ properties: ["ib"] }, { properties: ["ib"] }, { properties: ["ib"], memory: 10 }, {}];
  const site = await agentSite({ nodes, policy: withQueues({ batch: { hosts: [/n[234]/] } }) });
  await site.mark("down", "n2");
  expect((await site.access({ nodeProperties: ["ib"], filter: "(memory>=100)" })).hosts).toEqual(["n2"]);
});

test("it names the closures that admit the user", async () => {
  const site = await agentSite({ nodes: 2, policy: "SRCFG[own] HOSTLIST=n1 PERIOD=INFINITY USERLIST=user2" });
  expect((await site.access({})).admittedTo).toEqual([]);
  expect((await site.access({ count: 2 }, user2)).admittedTo).toEqual(["own"]);
  await expect(site.access({ count: 2 })).rejects.toEqual(refusal("impossible", /keeps nodes for others/));
});

test.each([
  [{ localUserId: "root" }, "forbidden", /root/],
  [{ queue: "none" }, "impossible", /no queue/],
  [{ qos: "gold" }, "forbidden", /QoS/],
  [{ pools: { matlab: 1 } }, "impossible", /no pool/],
  [{ filter: "(os=plan9)" }, "impossible", /filter "\(os=plan9\)"/],
  [{ filter: "(os" }, "invalid", /filter/],
  [{ wallTime: 11 * HOUR }, "forbidden", /at most 10 processor-hours/],
])("%j is refused, whole or in part", async (job, kind, cause) => {
  const site = await agentSite({ nodes: 2, reservationLimits: { maxProcessorHours: 10 } });
  for (const coallocate of [false, true])
    await expect(site.access({ count: 2, ...job, coallocate })).rejects.toEqual(refusal(kind, cause));
});

test("a site that allows no reservations takes no job", async () => {
  const site = await agentSite({ nodes: 1, reservationLimits: { maxCount: 0 } });
  await expect(site.access({})).rejects.toEqual(refusal("forbidden", /allows no reservations/));
});

test.each([
  ["its size", {}, 16],
  ["a hard limit", { policy: "USERCFG[user1] MAXPROC=5" }, 5],
  ["the quota", { reservationLimits: { maxProcessorHours: 7 } }, 7],
  ["a queue with a high floor", { policy: withQueues({ batch: { minProcessors: 11, maxProcessors: 13 } }) }, 13],
  [
    "the widest of its routes",
    {
      policy: withQueues({
        batch: { routesTo: ["small", "wide"] },
        small: { maxProcessors: 2 },
        wide: { minProcessors: 10, hosts: [/n[123]/] },
      }),
    },
    12,
  ],
])("of a job that may be split, a site takes what %s allows", async (_, shape, most) => {
  const site = await agentSite({ nodes: 4, processors: 4, ...shape });
  const job = { count: 40, hostCount: 20, wallTime: HOUR };
  expect((await site.access({ ...job, coallocate: true })).mostProcessors).toBe(most);
  await expect(site.access(job)).rejects.toMatchObject({ kind: "impossible" });
});
