import fc from "fast-check";
import { expect, test } from "vitest";
import type { Allocation, QueuedDemand, Shape } from "../../../../services/dispatcher/planner/demand.js";
import { planGrid } from "../../../../services/dispatcher/planner/planner.js";
import { bestAllocation } from "../../../../services/dispatcher/planner/search.js";
import { earliestTogether } from "../../../../services/dispatcher/planner/together.js";
import { atOnce } from "../../../../services/planning/work.js";
import type { Slot } from "../../../../wsdl/model/forecast.js";
import { HOUR } from "../../../../wsdl/model/time.js";
import { BruteForce } from "./brute-force.js";
import { hours, marketsOf, plan, site, type Sites } from "./grid.js";

const RUNS = { seed: Number(process.env.SEED ?? 1), numRuns: Number(process.env.RUNS ?? 200) };

const int = (min: number, max: number) => fc.integer({ min, max });
const sometimes = <T>(value: fc.Arbitrary<T>) => fc.oneof(fc.constant(undefined), fc.constant(undefined), value);
const interval = fc.tuple(int(0, 5), int(1, 4)).map(([start, length]) => hours(start, start + length));
const within = <T extends object>(more: fc.Arbitrary<T>) => fc.tuple(interval, more).map(([a, b]) => ({ ...a, ...b }));
const node = fc.constantFrom("n1", "n2");

const slot = within(
  fc.record({
    node,
    processors: int(1, 3),
    memory: fc.constantFrom(0, 300),
    price: fc.constantFrom(undefined, undefined, 0, 1, 2, 5),
  }),
);

/** Leaves out each slot that would overbook its node. */
function thatFit(slots: Slot[], sizes: number[]) {
  return slots.reduce<Slot[]>((kept, it) => {
    const beside = kept.filter(({ node, start, end }) => node === it.node && start < it.end && it.start < end);
    const used = beside.reduce((sum, { processors }) => sum + processors, it.processors);
    return used <= (sizes[it.node === "n1" ? 0 : 1] ?? 0) ? [...kept, it] : kept;
  }, []);
}

const supply = fc
  .record({
    sizes: fc.array(int(1, 3), { minLength: 1, maxLength: 2 }),
    slots: fc.array(slot, { maxLength: 10 }),
    idlePrice: fc.constantFrom(0, 0, 0, 1, 3),
    backlog: sometimes(within(fc.record({ price: int(1, 3) }))),
    closures: fc.array(within(fc.record({ name: fc.constant("day"), nodes: fc.tuple(node) })), { maxLength: 1 }),
    pools: fc.record({ licence: int(1, 2) }),
    poolUses: fc.array(within(fc.constant({ pool: "licence", units: 1 })), { maxLength: 1 }),
  })
  .map(({ sizes, slots, ...more }) => site(sizes, thatFit(slots, sizes), more));

const grid: fc.Arbitrary<Sites> = fc.record({ a: supply, b: supply, c: supply });

const access = fc
  .record({
    duration: int(1, 3).map((length) => length * HOUR),
    memory: fc.constantFrom(0, 0, 300, 500),
    mostProcessors: fc.constantFrom(2, 9, 9, 9),
    hosts: sometimes(fc.tuple(node)),
    admittedTo: fc.subarray(["day"]),
    slack: fc.constantFrom(0, HOUR, Infinity, Infinity),
  })
  .map(({ slack, ...it }) => ({ ...it, longestWallTime: it.duration + slack }));

const exactShape = fc.oneof(
  { weight: 4, arbitrary: int(1, 5).map((count): Shape => ({ kind: "processors", count })) },
  fc.tuple(int(1, 3), int(1, 2)).map(([nodes, each]): Shape => ({ kind: "spread", nodes, count: nodes * each })),
  int(1, 3).map((nodes): Shape => ({ kind: "wholeNodes", nodes })),
);
const unevenShape = fc
  .tuple(int(2, 3), int(1, 2))
  .map(([nodes, each]): Shape => ({ kind: "spread", nodes, count: nodes * each + 1 }));

function queueOf(shape: fc.Arbitrary<Shape>): fc.Arbitrary<QueuedDemand[]> {
  const demand = fc.record({
    shape,
    pools: fc.constantFrom<QueuedDemand["pools"]>({}, {}, { licence: 1 }),
    payment: fc.oneof(int(0, 8), fc.constantFrom(0, 20, 100)),
    maySplit: fc.boolean(),
    at: fc.record({ a: access, b: access, c: access }, { requiredKeys: ["a", "b"] }),
  });
  return fc.array(demand, { minLength: 1, maxLength: 5 }).map((all) =>
    all.map(({ at, ...it }, index) => {
      // Whole nodes of unequal sizes under a bound on processors are a knapsack, which the planner does not solve.
      const unbounded = it.shape.kind === "wholeNodes" && { mostProcessors: Infinity };
      const entries = Object.entries(at).map(([name, own]) => [name, { ...own, ...unbounded }] as const);
      return { ...it, id: `${index}`, submittedAt: 0, access: new Map(entries) };
    }),
  );
}

const [exactQueue, anyQueue] = [queueOf(exactShape), queueOf(fc.oneof(exactShape, unevenShape))];
const byPayment = (queue: QueuedDemand[]) => queue.toSorted((a, b) => b.payment - a.payment || +a.id - +b.id);
const optionOf = (it: Allocation | undefined) =>
  it && { start: it.start / HOUR, end: it.end / HOUR, isSplit: it.portions.length > 1, cost: it.cost };

test("each job gets the start, the end and the cost that a brute force finds", () => {
  const seen = { unplanned: 0, split: 0, paid: 0, later: 0 };
  const property = fc.property(grid, exactQueue, int(0, 1), (sites, queue, delivery) => {
    const [result, brute] = [plan(sites, queue, delivery * HOUR), new BruteForce(sites)];
    for (const job of byPayment(queue)) {
      const allocation = result.get(job.id)?.allocation;
      const best = brute.best(job, delivery);
      expect(optionOf(allocation)).toEqual(best);
      if (allocation) brute.book(allocation);
      seen.unplanned += Number(!best);
      seen.split += Number(best?.isSplit === true);
      seen.paid += Number((best?.cost ?? 0) > 0);
      seen.later += Number((best?.start ?? 0) > delivery);
    }
  });
  fc.assert(property, RUNS);
  expect(Math.min(...Object.values(seen)), JSON.stringify(seen)).toBeGreaterThan(20);
});

test("every allocation is as asked and within its payment, books nothing twice, and passes its site's price check", () => {
  const property = fc.property(grid, anyQueue, (sites, queue) => {
    const [result, brute, markets] = [plan(sites, queue), new BruteForce(sites), marketsOf(sites)];
    for (const job of byPayment(queue)) {
      const allocation = result.get(job.id)?.allocation;
      if (!allocation) continue;
      const { start, end, cost, portions } = allocation;
      expect(end - start).toBe(Math.max(...portions.map((it) => job.access.get(it.site)!.duration)));
      expect(cost).toBeLessThanOrEqual(job.payment);
      expect(brute.costOf(job, allocation)).toBe(cost);
      expect(brute.book(allocation)).toEqual([]);
      for (const portion of portions) {
        expect(portion).toMatchObject({ start, end, cost: markets.get(portion.site)!.costOf(portion) });
        markets.get(portion.site)!.book(portion);
      }
    }
  });
  fc.assert(property, RUNS);
});

test("a lower job never changes a higher one's allocation", () => {
  const property = fc.property(grid, anyQueue, (sites, queue) => {
    const lowest = byPayment(queue).at(-1);
    const higher = queue.filter((job) => job !== lowest);
    const [before, after] = [plan(sites, higher), plan(sites, queue)];
    for (const { id } of higher) expect(after.get(id)?.allocation).toEqual(before.get(id)?.allocation);
  });
  fc.assert(property, RUNS);
});

test("committed jobs move only to a start now, onto room that no other job has, and else change nothing", () => {
  let moves = 0;
  const property = fc.property(grid, exactQueue, exactQueue, (sites, early, late) => {
    // They were planned with two hours' notice, and now need none.
    const first = plan(sites, early, 2 * HOUR);
    const held = early.flatMap((job) => {
      const committed = first.get(job.id)?.allocation;
      return committed ? { ...job, id: `${10 + +job.id}`, committed } : [];
    });
    const planWith = (queue: QueuedDemand[]) => plan(withBooked(sites, held), queue);
    const result = planWith([...held, ...late]);
    const brute = new BruteForce(sites);
    for (const job of [...held, ...late] as QueuedDemand[]) {
      const allocation = result.get(job.id)?.allocation ?? job.committed;
      if (allocation) expect(brute.book(allocation)).toEqual([]);
    }
    const moved = held.flatMap(({ id }) => result.get(id)?.allocation.start ?? []);
    moves += moved.length;
    expect(moved.filter((start) => start !== 0)).toEqual([]);
    if (moved.length === 0) expect(result).toEqual(planWith(late));
  });
  fc.assert(property, RUNS);
  expect(moves).toBeGreaterThan(20);
});

test("jobs that must start together fit beside each other, and the search for that leaves the markets as they were", () => {
  const seen = { found: 0, inEachOthersWay: 0 };
  const property = fc.property(grid, anyQueue, exactQueue, anyQueue, (sites, before, members, after) => {
    const [searched, untouched, brute] = [marketsOf(sites), marketsOf(sites), new BruteForce(sites)];
    const planOn = (markets: typeof searched, queue: QueuedDemand[]) =>
      planGrid({ markets, queue, deliveryTime: 0 }, 0);
    planOn(untouched, before);
    for (const { allocation } of planOn(searched, before).values()) brute.book(allocation);

    const found = atOnce(earliestTogether(members, searched, 0));
    for (const allocation of found ?? [])
      expect([allocation.start, brute.book(allocation)]).toEqual([found![0]!.start, []]);
    const starts = { earliest: 0, latest: Infinity };
    const alone = Math.max(...members.map((it) => bestAllocation(it, untouched, starts)?.start ?? Infinity));
    seen.found += Number(found?.length === members.length);
    seen.inEachOthersWay += Number((found?.[0]?.start ?? Infinity) > alone);

    for (const [name, market] of searched) expect(market.lastEdge()).toBe(untouched.get(name)!.lastEdge());
    expect(planOn(searched, after)).toEqual(planOn(untouched, after));
  });
  fc.assert(property, RUNS);
  expect(Math.min(...Object.values(seen)), JSON.stringify(seen)).toBeGreaterThan(20);
});

/** As the sites would then publish it: what is committed is not for sale. */
function withBooked(sites: Sites, jobs: { committed: Allocation }[]): Sites {
  const portions = jobs.flatMap(({ committed }) => committed.portions);
  const entries = Object.entries(sites).map(([name, it]) => {
    const here = portions.filter(({ site }) => site === name);
    const slots = here.flatMap(({ start, end, shares }) => shares.map((share) => ({ start, end, ...share })));
    const uses = here.flatMap(({ start, end, pools }) =>
      Object.entries(pools).map(([pool, units]) => ({ start, end, pool, units })),
    );
    return [name, { ...it, slots: [...it.slots, ...slots], poolUses: [...it.poolUses, ...uses] }];
  });
  return Object.fromEntries(entries);
}
