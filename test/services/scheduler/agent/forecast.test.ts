import { describe, expect, test } from "vitest";
import { FORECAST_DEPTH } from "../../../../services/scheduler/policy/forecast.js";
import { DEFAULT_TARIFF, type Tariff } from "../../../../services/scheduler/policy/pricing.js";
import type { SiteForecast } from "../../../../wsdl/model/forecast.js";
import { at, NOON, sinceNoon, user1 } from "../test-site.js";
import { agentSite } from "./agent-site.js";

const table = ({ slots }: SiteForecast) =>
  slots.map(({ node, start, end, price, partId }) => [node, sinceNoon(start), sinceNoon(end), price ?? partId]);

describe("prices", () => {
  test("what runs or is reserved is not for sale, and a waiting job's slot is", async () => {
    const site = await agentSite({ nodes: 1, offer: { speed: 2 } });
    await site.submit("A", 1, "1h");
    await site.reserve("R", 1, "3h", "4h");
    await site.submit("B", 1, "2h");
    const forecast = await site.forecast();
    expect(forecast).toMatchObject({ site: "site1", speed: 2, madeAt: NOON, timeToLive: 60_000, idlePrice: 0 });
    expect(table(forecast)).toEqual([
      ["n1", "3h", "4h", undefined],
      ["n1", "0s", "1h", undefined],
      ["n1", "1h", "3h", 1],
    ]);
  });

  test.each<[string, Partial<Tariff>, number]>([
    ["P, half way between two points", {}, 5.5],
    ["C", { coefficient: 4 }, 22],
    [
      "P, beyond the last point",
      {
        priority: [
          [0, 1],
          [100, 3],
        ],
      },
      3,
    ],
    [
      "F",
      { priority: [[0, 1]], resources: { processor: 1, gigabyte: 2, gpu: 10, properties: { ib: 3, ssd: 50 } } },
      13,
    ],
  ])("%s", async (_, tariff, price) => {
    const site = await agentSite({
      nodes: [{ processors: 2, memory: 4096, gpus: 1, properties: ["ib"] }],
      policy: "QUEUETIMEWEIGHT 0\nCREDWEIGHT 1\nUSERWEIGHT 1\nUSERCFG[user1] PRIORITY=500",
      offer: { tariff: { ...DEFAULT_TARIFF, ...tariff } },
    });
    await site.submit("A", 2, "1h");
    await site.submit("B", 2, "1h");
    expect(table(await site.forecast()).at(-1)).toEqual(["n1", "1h", "2h", price]);
    expect((await site.hold("P", { n1: 2 }, "90m", "3h")).cost).toBe(price);
  });

  test("idle time has the owner's price", async () => {
    const site = await agentSite({ nodes: 1, processors: 4, offer: { tariff: { ...DEFAULT_TARIFF, idle: 0.5 } } });
    expect(await site.forecast()).toMatchObject({ idlePrice: 0.5, slots: [] });
    expect((await site.hold("P", { n1: 3 }, "1h", "3h")).cost).toBe(3);
  });

  test("the time that jobs beyond the forecast's depth will need is not free", async () => {
    const site = await agentSite({ nodes: 1, offer: { tariff: { ...DEFAULT_TARIFF, priority: [[0, 2]] } } });
    const description = { executable: "work", wallTime: 3_600_000 };
    await Promise.all(
      Array.from({ length: FORECAST_DEPTH + 3 }, () => site.backend.jobs.submit(user1, { description })),
    );
    await site.settle();
    expect((await site.forecast()).backlog).toEqual({ start: at("500h"), end: at("503h"), price: 2 });
    expect((await site.hold("P", { n1: 1 }, "502h", "504h")).cost).toBe(2);
  });
});

test("a part's slots carry its id, also after an early start", async () => {
  const site = await agentSite({ nodes: 1 });
  await site.hold("P", { n1: 1 }, "1h", "2h", { job: { earlyStart: true } });
  expect(table(await site.forecast())).toEqual([["n1", "1h", "2h", "P"]]);
  await site.commit("P");
  await site.goTo("1s");
  expect(table(await site.forecast())).toEqual([["n1", "0s", "1h", "P"]]);
});

test("closures are shown, and nodes that are down are not", async () => {
  const site = await agentSite({ nodes: 3, policy: "SRCFG[own] HOSTLIST=n1 PERIOD=INFINITY USERLIST=user2" });
  const id = await site.reserve("M", undefined, "1h", "2h", { administrative: true, hosts: ["n2"] });
  await site.mark("down", "n3");
  expect(await site.forecast()).toMatchObject({
    nodes: [{ name: "n1" }, { name: "n2" }],
    closures: [
      { name: "own", nodes: ["n1"] },
      { name: id, nodes: ["n2"], start: at("1h"), end: at("2h") },
    ],
  });
});

test("the incarnation outlasts a restart, and the version does not", async () => {
  const site = await agentSite({ nodes: 1 });
  const before = await site.forecast();
  await site.reboot();
  expect((await site.forecast(before.version)).incarnation).toBe(before.incarnation);
  expect((await (await agentSite({ nodes: 1 })).forecast()).incarnation).not.toBe(before.incarnation);
});

describe("a waiting reader", () => {
  async function followed(shape: Parameters<typeof agentSite>[0] = { nodes: 1 }) {
    const site = await agentSite(shape);
    const seen = [await site.forecast()];
    void (async () => {
      for (;;) {
        const next = await site.forecast(seen.at(-1)!.version);
        if (next === seen.at(-1)) return;
        seen.push(next);
      }
    })();
    return { site, seen, times: () => seen.map(({ madeAt }) => madeAt - NOON) };
  }

  test("gets a new forecast at half of the time to live", async () => {
    const { site, times } = await followed();
    await site.goTo("70s");
    expect(times()).toEqual([0, 30_000, 60_000]);
  });

  test("hears of a change to the ledger or the policy at once", async () => {
    const { site, times } = await followed();
    await site.goTo("1s");
    await site.submit("A", 1, "1h");
    await site.goTo("2s");
    await site.adopt("BACKFILLPOLICY NONE");
    expect(times()).toEqual([0, 1000, 2000]);
  });

  test("gets a burst at gaps that grow with the queue, and always its last change", async () => {
    const { site, seen, times } = await followed();
    for (let job = 0; job < 100; job++) {
      await site.clock.advanceTo(NOON + job);
      await site.submit(`J${job}`, 1, "1h");
    }
    await site.goTo("10s");
    expect(times()).toEqual([0, 20, 80, 266]);
    expect(seen.at(-1)!.slots).toHaveLength(100);
  });

  test("waits a quarter of the time to live at most", async () => {
    const { site, times } = await followed({ nodes: 1, offer: { timeToLive: 40 } });
    await site.submit("A", 1, "1h");
    await site.clock.advanceTo(NOON + 15);
    expect(times()).toEqual([0, 10]);
  });

  test("shares its forecast with the others, and is answered when the agent closes", async () => {
    const site = await agentSite({ nodes: 1 });
    const { version } = await site.forecast();
    const readers = [site.forecast(version), site.forecast(version)];
    await site.submit("A", 1, "1h");
    await site.goTo("1s");
    const [first, second] = await Promise.all(readers);
    expect(second).toBe(first);
    expect(await site.forecast(version)).toBe(first);

    const last = site.forecast(first!.version);
    site.backend.agent.close();
    expect(await last).toBe(first);
  });
});
