import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { isWithin, Market } from "../../../../services/planning/market.js";
import { PRESETS } from "../../../../services/scheduler/policy/presets.js";
import { DEFAULT_TARIFF } from "../../../../services/scheduler/policy/pricing.js";
import { at, user1, user2 } from "../test-site.js";
import { agentSite, order, refusal, type Extras } from "./agent-site.js";

test("a hold books exactly what is ordered, and repeating it books no more", async () => {
  const site = await agentSite({ nodes: 3, processors: 4, pools: { matlab: 2 }, offer: { speed: 2 } });
  const part = order("P", { n3: 1, n2: 3 }, "1h", "2h", { job: { maxMemory: 100, pools: { matlab: 1 } } });
  const [first, second] = await Promise.all([site.place(part), site.place(part)]);
  await site.reboot();
  expect([second, await site.place(part)]).toEqual([first, first]);
  expect(site.backend.reservations.all()).toMatchObject([
    {
      ...{ state: "Held", start: at("1h"), end: at("2h"), pools: { matlab: 1 } },
      shares: [
        { node: "n3", processors: 1, memory: 100 },
        { node: "n2", processors: 3, memory: 300 },
      ],
    },
  ]);
  expect(site.backend.jobs.all()).toMatchObject([
    { submissionId: "P", held: true, expectedStart: at("1h"), description: { wallTime: 3_600_000 } },
  ]);
});

test("each owner has their own parts", async () => {
  const site = await agentSite({ nodes: 2 });
  await site.place(order("P", { n1: 1 }, "1h", "2h"), user2);
  await expect(site.commit("P")).rejects.toEqual(refusal("unknown", /no part "P"/));
  expect(await site.release("P")).toBeUndefined();
  await expect(site.hold("Q", { n1: 1 }, "1h", "2h", { replaces: "P" })).rejects.toEqual(refusal("busy", /no room/));
  await site.hold("P", { n2: 1 }, "1h", "2h");
  expect(site.reservationStates()).toEqual(["Held", "Held"]);
});

test.each<[string, Record<string, number>, Extras, string, RegExp]>([
  ["a running job", { n1: 1 }, {}, "busy", /no room on n1/],
  ["a node that is down", { n3: 1 }, {}, "busy", /n3 cannot be used now/],
  ["a closure", { n4: 1 }, {}, "impossible", /keeps nodes for others/],
  ["a limit", { n2: 2 }, {}, "busy", /hard limit of 3 processors/],
  ["no such node", { n9: 1 }, {}, "impossible", /no node "n9"/],
  ["the filter", { n2: 1 }, { job: { filter: "(name=n1)" } }, "impossible", /filter/],
  ["a property", { n2: 1 }, { job: { nodeProperties: ["n1"] } }, "impossible", /property n1/],
  ["another count", { n2: 1 }, { job: { count: 2 } }, "invalid", /needs 2/],
  ["too little time", { n2: 1 }, { duration: 1000 }, "impossible", /less than the job's wall time/],
  ["ranks out of range", { n2: 1 }, { ranks: { first: 2, total: 2 } }, "invalid", /ranks/],
  ["a reservation as well", { n2: 1 }, { job: { reservationId: "R1" } }, "invalid", /names a reservation too/],
])("a refusal for %s leaves nothing", async (_, nodes, extras, kind, cause) => {
  const policy = "USERCFG[user1] MAXPROC=3\nSRCFG[own] HOSTLIST=n4 PERIOD=INFINITY USERLIST=user2";
  const site = await agentSite({ nodes: 4, processors: 2, policy });
  await site.submit("A", 2, "5h");
  await site.mark("down", "n3");
  await expect(site.hold("P", nodes, "1h", "2h", extras)).rejects.toEqual(refusal(kind, cause));
  expect([site.store.size("jobs"), site.store.size("reservations")]).toEqual([1, 0]);
});

test("the price is checked against the site's own forecast, and a payment moves the local job", async () => {
  const site = await agentSite({ nodes: 1 });
  await site.submit("A", 1, "1h");
  await site.submit("B", 1, "2h");
  await expect(site.hold("P", { n1: 1 }, "1h", "4h", { maxCost: 1.5 })).rejects.toEqual(
    refusal("busy", /costs 2 credits, which is more than the payment of 1.5/),
  );
  expect((await site.hold("P", { n1: 1 }, "1h", "4h", { maxCost: 2 })).cost).toBe(2);
  expect(site.starts()).toEqual({ A: "0s", P: "1h", B: "4h" });
});

test("a start that has passed is now, unless the part has ranks", async () => {
  const site = await agentSite({ nodes: 2 });
  await site.goTo("1m");
  await expect(site.hold("Q", { n2: 1 }, "59s", "1h", { ranks: { first: 0, total: 2 } })).rejects.toEqual(
    refusal("busy", /has passed/),
  );
  await site.book("P", { n1: 1 }, "0s", "1h");
  expect(site.reservation("RP")).toMatchObject({ start: at("1m"), end: at("61m") });
  expect(site.starts()).toEqual({ P: "1m" });
});

test("a queue that is not started takes no part, since it could not keep the start", async () => {
  const stopped = new Map([["batch", { rules: { started: false } }]]);
  const policy = { ...PRESETS.easy, credentials: { ...PRESETS.easy.credentials, class: stopped } };
  const site = await agentSite({ nodes: 1, policy });
  await expect(site.hold("P", { n1: 1 }, "1h", "2h")).rejects.toEqual(refusal("busy", /is not started/));
});

test("an ordinary job's JobID cannot name a part", async () => {
  const site = await agentSite({ nodes: 2 });
  await site.submit("A", 1, "1h");
  await expect(site.hold("A", { n2: 1 }, "1h", "2h")).rejects.toEqual(refusal("invalid", /is not a part/));
});

describe("a part that replaces another", () => {
  test("may overlap it, outside the quota, and is committed only once that is gone", async () => {
    const site = await agentSite({ nodes: 1, reservationLimits: { maxCount: 1 } });
    await site.book("P", { n1: 1 }, "2h", "4h");
    await expect(site.hold("X", { n1: 1 }, "5h", "6h")).rejects.toEqual(refusal("busy", /1 reservation/));
    await site.hold("Q", { n1: 1 }, "1h", "3h", { replaces: "P", maxCost: 0 });
    await expect(site.commit("Q")).rejects.toEqual(refusal("busy", /replaces "P", which is still booked/));
    await site.release("P", true);
    await site.commit("Q");
    await site.goTo("1h");
    expect(site.job("Q").state).toBe("Active");
  });

  test("is not committed while that one's processes are still there", async () => {
    const site = await agentSite({ nodes: 2, killGrace: "5s" });
    await site.book("P", { n1: 1 }, "1h", "2h", { job: { executable: "stubborn", earlyStart: true } });
    await site.hold("Q", { n2: 1 }, "1m", "1h", { replaces: "P" });
    await site.backend.jobs.destroy(site.key("P"));
    await expect(site.commit("Q")).rejects.toMatchObject({ kind: "busy" });
    await site.goTo("5s");
    await site.commit("Q");
  });
});

describe("a crash between the two writes", () => {
  async function crashed() {
    const site = await agentSite({ nodes: 1 });
    site.store.failingIn = "jobs";
    await expect(site.hold("P", { n1: 1 }, "1h", "2h")).rejects.toThrow("the disk is full");
    site.store.failingIn = undefined;
    await site.reboot();
    expect(site.reservationStates()).toEqual(["Held"]);
    return site;
  }

  test("is mended by repeating the call", async () => {
    const site = await crashed();
    await site.book("P", { n1: 1 }, "1h", "2h");
    expect(site.reservationStates()).toEqual(["Reserved"]);
  });

  test("or by a release", async () => {
    const site = await crashed();
    expect(await site.release("P")).toBeUndefined();
    expect(site.reservationStates()).toEqual(["Cancelled"]);
  });

  test("or by the time-out", async () => {
    const site = await crashed();
    await site.goTo("30s");
    expect(site.reservationStates()).toEqual(["Expired"]);
    await site.goTo("2m");
    expect(site.store.size("reservations")).toBe(0);
  });
});

test("what the market finds on the site's forecast is what the site accepts, at the same cost", async () => {
  const upTo = (max: number, min = 1) => fc.integer({ min, max });
  const local = fc.record({ count: upTo(8), minutes: upTo(120), memory: upTo(250, 0) });
  const wanted = fc.record({
    nodes: fc.dictionary(fc.constantFrom("n1", "n2", "n3"), upTo(4), { minKeys: 1 }),
    ...{ from: upTo(300, 0), minutes: upTo(120), memory: upTo(300, 0), payment: upTo(12, 0) },
  });
  const outcomes = { free: 0, paid: 0, refused: 0 };
  const property = fc.asyncProperty(
    fc.array(local, { maxLength: 8 }),
    fc.array(wanted, { minLength: 1, maxLength: 5 }),
    fc.constantFrom(0, 0.25),
    async (locals, parts, idle) => {
      const site = await agentSite({ nodes: 3, processors: 4, offer: { tariff: { ...DEFAULT_TARIFF, idle } } });
      for (const [index, { count, minutes, memory }] of locals.entries())
        await site.submit(`J${index}`, count, `${minutes}m`, { maxMemory: memory });
      for (const [index, { nodes, from, minutes, memory, payment }] of parts.entries()) {
        // Long enough for a new forecast, since prices rise as jobs wait.
        await site.goTo(`${31 * (index + 1)}s`);
        const extras = { maxCost: payment, commitTimeout: 3_600_000, job: { maxMemory: memory } };
        const part = order(`P${index}`, nodes, `${from + 3}m`, `${from + 3 + minutes}m`, extras);
        const shares = part.booking.shares.map((share) => ({ ...share, memory: share.processors * memory }));
        const booking = { start: part.start, end: part.start + part.booking.duration, shares, pools: {} };
        const cost = new Market(await site.forecast()).costOf(booking);
        const held = site.backend.agent.holdPart(user1, part);
        if (isWithin(cost, payment)) expect((await held).cost).toBe(cost);
        else await expect(held).rejects.toMatchObject({ kind: expect.stringMatching(/busy|impossible/) });
        outcomes[isWithin(cost, payment) ? (cost > 0 ? "paid" : "free") : "refused"] += 1;
      }
    },
  );
  await fc.assert(property, { seed: 5, numRuns: 150 });
  expect(Math.min(...Object.values(outcomes))).toBeGreaterThan(20);
});
