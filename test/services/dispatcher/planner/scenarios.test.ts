import { describe, expect, test } from "vitest";
import type { Allocation, QueuedDemand } from "../../../../services/dispatcher/planner/demand.js";
import { allAllocations } from "../../../../services/dispatcher/planner/search.js";
import { HOUR, MINUTE } from "../../../../wsdl/model/time.js";
import { busy, hours, marketsOf, plan, site, written, type Access, type Sites } from "./grid.js";

type More = Partial<QueuedDemand> & { at?: Record<string, Partial<Access>> };

/** It may use the sites `a` and `b`, unless `at` names others. */
function job(id: string, count: number, length: number, { at = { a: {}, b: {} }, ...more }: More = {}): QueuedDemand {
  const usual = { duration: length * HOUR, memory: 0, mostProcessors: count, admittedTo: [] };
  const access = new Map(Object.entries(at).map(([name, own]) => [name, { ...usual, ...own }]));
  const shape = { kind: "processors", count } as const;
  return { id, shape, pools: {}, payment: 0, maySplit: false, submittedAt: 0, access, ...more };
}

const planned = (sites: Sites, ...queue: QueuedDemand[]) =>
  Object.fromEntries([...plan(sites, queue)].map(([id, { allocation }]) => [id, written(allocation)]));

describe("at a site that sells whole nodes", () => {
  const whole = { wholeNodes: true };

  test("a job shares its node with nothing that runs or is planned", () => {
    const a = site([4, 4], [busy(1, 0, 2)], whole);
    expect(planned({ a }, job("A", 1, 1), job("B", 1, 1))).toEqual({ A: "0-1h a:n2×1", B: "1-2h a:n2×1" });
  });

  test("a job pays for all that it displaces there", () => {
    const a = site([4], [busy(3, 0, 2, { price: 2 })], whole);
    expect(planned({ a }, job("A", 1, 1, { payment: 6 }))).toEqual({ A: "0-1h a:n1×1 for 6" });
    expect(planned({ a }, job("A", 1, 1))).toEqual({ A: "2-3h a:n1×1" });
  });
});

describe("the queue", () => {
  test("is served by payment, then by arrival, and unpaid jobs go last", () => {
    const queue = [0, 1, 5, 1].map((payment, index) => job("ABCD"[index]!, 4, 1, { payment }));
    expect(planned({ a: site([4]) }, ...queue)).toEqual({
      C: "0-1h a:n1×4",
      B: "1-2h a:n1×4",
      D: "2-3h a:n1×4",
      A: "3-4h a:n1×4",
    });
  });

  test("a lower job backfills only where it delays nobody", () => {
    expect(planned({ a: site([4], [busy(2, 0, 2)]) }, job("top", 4, 1), job("long", 2, 3), job("short", 2, 2))).toEqual(
      {
        top: "2-3h a:n1×4",
        long: "3-6h a:n1×2",
        short: "0-2h a:n1×2",
      },
    );
  });

  test("a job that fits nowhere holds nobody back", () => {
    expect(planned({ a: site([4]), b: site([4]) }, job("wide", 5, 1), job("B", 4, 1))).toEqual({ B: "0-1h a:n1×4" });
  });
});

describe("prices", () => {
  test.each([
    [0, "4-6h a:n1×2"],
    [3.9, "4-6h a:n1×2"],
    [4, "2-4h a:n1×2 for 4"],
    [20, "0-2h a:n1×2 for 20"],
  ])("a payment of %d buys %s", (payment, expected) => {
    const a = site([2], [busy(2, 0, 2, { price: 5 }), busy(2, 2, 4, { price: 1 })]);
    expect(planned({ a }, job("A", 2, 2, { payment }))).toEqual({ A: expected });
  });

  test("no payment buys a running job's processors", () => {
    expect(planned({ a: site([2], [busy(1, 0, 3)]) }, job("A", 2, 1, { payment: 1e9 }))).toEqual({ A: "3-4h a:n1×2" });
  });

  test("the cheapest processors go to the highest payment", () => {
    const a = site([3], [busy(1, 0, 1, { price: 7 }), busy(1, 0, 1, { price: 2 })]);
    expect(planned({ a }, job("A", 2, 1, { payment: 9 }), job("B", 1, 1, { payment: 8 }))).toEqual({
      A: "0-1h a:n1×2 for 2",
      B: "0-1h a:n1×1 for 7",
    });
  });

  test("idle time that has a price is not for unpaid jobs", () => {
    const a = site([4], [], { idlePrice: 0.5 });
    expect(planned({ a }, job("paid", 2, 3, { payment: 3 }), job("unpaid", 1, 1))).toEqual({
      paid: "0-3h a:n1×2 for 3",
    });
  });

  test("idle time has the price of a backlog while that lasts", () => {
    const a = site([4], [], { backlog: { ...hours(0, 5), price: 2 } });
    expect(planned({ a }, job("paid", 1, 1, { payment: 2 }), job("unpaid", 1, 1))).toEqual({
      paid: "0-1h a:n1×1 for 2",
      unpaid: "5-6h a:n1×1",
    });
  });
});

describe("what a job needs", () => {
  test("a closure keeps out all but those that it admits", () => {
    const a = site([4], [], { closures: [{ name: "day", nodes: ["n1"], ...hours(1, 8) }] });
    const member = job("member", 1, 2, { at: { a: { admittedTo: ["day"] } } });
    expect(planned({ a }, job("long", 1, 2), job("short", 1, 1), member)).toEqual({
      long: "8-10h a:n1×1",
      short: "0-1h a:n1×1",
      member: "0-2h a:n1×1",
    });
  });

  test("a faster site wins at the same start, and a slower one if it is sooner", () => {
    const at = { a: {}, b: { duration: HOUR } };
    expect(planned({ a: site([2]), b: site([2]) }, job("A", 2, 2, { at }), job("B", 2, 2, { at }))).toEqual({
      A: "0-1h b:n1×2",
      B: "0-2h a:n1×2",
    });
  });

  test("a pool is waited for like processors", () => {
    const a = site([8], [], { pools: { licence: 2 }, poolUses: [{ pool: "licence", units: 1, ...hours(0, 1) }] });
    const [two, one] = [{ pools: { licence: 2 } }, { pools: { licence: 1 } }];
    expect(planned({ a, b: site([8]) }, job("A", 1, 1, two), job("B", 1, 2, one))).toEqual({
      A: "1-2h a:n1×1",
      B: "2-4h a:n1×1",
    });
  });

  test("memory bounds the processors of a node", () => {
    const a = site([4, 4], [busy(1, 0, 2, { memory: 600 })]);
    const at = { a: { memory: 400 } };
    expect(planned({ a }, job("A", 3, 1, { at }), job("B", 4, 1, { at }))).toEqual({
      A: "0-1h a:n1×1 a:n2×2",
      B: "2-3h a:n1×2 a:n2×2",
    });
  });

  test.each<[string, More]>([
    ["0-1h a:n2×4", { at: { a: { hosts: ["n2"] } } }],
    ["0-1h a:n1×2 a:n2×2", { shape: { kind: "spread", count: 4, nodes: 2 } }],
    ["2-3h a:n1×4 a:n2×4", { shape: { kind: "wholeNodes", nodes: 2 }, at: { a: { mostProcessors: 8 } } }],
  ])("hosts and shapes: %s", (expected, more) => {
    expect(planned({ a: site([4, 4], [busy(1, 0, 2)]) }, job("A", 4, 1, more))).toEqual({ A: expected });
  });
});

describe("co-allocation", () => {
  const maySplit = true;

  test("one site is preferred when it is no later, even if it is dearer", () => {
    const sites = { a: site([2]), b: site([4], [busy(2, 0, 1, { price: 3 })]) };
    expect(planned(sites, job("A", 4, 1, { maySplit, payment: 6 }))).toEqual({ A: "0-1h b:n1×4 for 6" });
    expect(planned(sites, job("A", 4, 1, { maySplit, payment: 5 }))).toEqual({ A: "0-1h a:n1×2 b:n1×2" });
  });

  test("also at an instant at which only the other site changes", () => {
    const sites = { a: site([2], [busy(1, 0, 2, { price: 3 })]), b: site([1], [busy(1, 0, 1)]) };
    expect(planned(sites, job("A", 2, 2, { maySplit, payment: 3 }))).toEqual({ A: "1-3h a:n1×2 for 3" });
  });

  test("parts start together, and last as long as the slowest", () => {
    const sites = { a: site([4], [busy(4, 0, 1)]), b: site([4], [busy(3, 0, 2)]) };
    expect(planned(sites, job("A", 8, 1, { maySplit, at: { a: {}, b: { duration: 3 * HOUR } } }))).toEqual({
      A: "2-5h a:n1×4 b:n1×4",
    });
  });

  test("an estimate lists each site and the split, best first", () => {
    const markets = marketsOf({ a: site([4], [busy(2, 0, 3)]), b: site([4], [busy(2, 0, 2)]) });
    const all = allAllocations(job("A", 4, 1, { maySplit }), markets, { earliest: 0, latest: Infinity });
    expect(all.map(written)).toEqual(["0-1h a:n1×2 b:n1×2", "2-3h b:n1×4", "3-4h a:n1×4"]);
  });
});

describe("committing", () => {
  const [running, waiting] = [busy(2, 0, 2), busy(2, 2, 4, { price: 1 })];

  test.each([
    ["behind a running job", [running], 0, true],
    ["behind a job that has yet to start", [running, waiting], 0, false],
    ["behind such a job on only some of its processors", [running, { ...waiting, processors: 1 }], 0, true],
    ["once that job has started", [waiting], 2 * HOUR, true],
    ["just outside twice the delivery time", [running, waiting], HOUR - 1, false],
    ["within twice the delivery time", [running, waiting], HOUR, true],
  ])("an allocation %s", (_, slots, now, isDue) => {
    expect(plan({ a: site([2], slots) }, [job("A", 2, 1)], 90 * MINUTE, now).get("A")?.isDue).toBe(isDue);
  });

  test("a higher job's allocation shelters the one behind it", () => {
    const result = plan({ a: site([2], [running]) }, [job("A", 2, 1), job("B", 2, 1)]);
    expect([...result.values()].map(({ isDue }) => isDue)).toEqual([true, false]);
  });
});

describe("a committed job", () => {
  function committed(from: number, to: number, ...sites: string[]): Allocation {
    const part = { ...hours(from, to), cost: 0, pools: {}, shares: [{ node: "n1", processors: 2, memory: 0 }] };
    return { ...hours(from, to), cost: 0, portions: sites.map((name) => ({ site: name, ...part })) };
  }
  const atOne = job("A", 2, 2, { committed: committed(3, 5, "a") });
  const split = job("A", 4, 2, { maySplit: true, committed: committed(1, 3, "a", "b") });
  const [own, ownPart] = [busy(2, 3, 5), busy(2, 1, 3)];

  test.each([
    ["moves to a site that is free now", atOne, site([2], [own]), site([2]), { A: "0-2h b:n1×2" }],
    [
      "is left to its own site, and not moved to a later start",
      atOne,
      site([2], [own]),
      site([2], [busy(1, 0, 1)]),
      {},
    ],
    ["moves up over its own parts", split, site([2], [ownPart]), site([2], [ownPart]), { A: "0-2h a:n1×2 b:n1×2" }],
    ["stays while one part cannot move", split, site([2], [ownPart]), site([2], [ownPart, busy(1, 0, 1)]), {}],
  ])("%s", (_, demand, a, b, expected) => {
    expect(planned({ a, b }, demand)).toEqual(expected);
  });

  test("is not moved for less than a minute", () => {
    const sites = { a: site([2], [own]), b: site([2]) };
    expect([60_000, 59_999].map((gain) => plan(sites, [atOne], 0, 3 * HOUR - gain).size)).toEqual([1, 0]);
  });

  test("that stays leaves the prices as they were", () => {
    const a = site([4], [busy(4, 0, 1), ownPart, busy(2, 1, 3, { price: 1 })], { idlePrice: 5 });
    const b = site([2], [ownPart]);
    expect(planned({ a, b }, { ...split, payment: 9 }, job("B", 2, 2, { payment: 4 }))).toEqual({
      B: "1-3h a:n1×2 for 4",
    });
  });

  test("that stays shelters no more processors than it has", () => {
    const sites = { a: site([4], [busy(4, 0, 1), ownPart]), b: site([2], [ownPart]) };
    expect(plan(sites, [split, job("B", 4, 1)]).get("B")).toMatchObject({ allocation: hours(3, 4), isDue: true });
  });
});
