import fc from "fast-check";
import { expect, test } from "vitest";
import type { QueuedDemand } from "../../../../services/dispatcher/planner/demand.js";
import { inPriorityOrder } from "../../../../services/dispatcher/planner/planner.js";
import { cheapestPurchase } from "../../../../services/dispatcher/planner/purchase.js";
import { isWithin } from "../../../../services/planning/market.js";
import { HOUR, MINUTE } from "../../../../wsdl/model/time.js";
import { marketsOf, plan, site, type Sites } from "./grid.js";

const between = (min: number, max: number) => fc.integer({ min, max });
const time = (most: number) => between(1, most).map((minutes) => minutes * MINUTE + (minutes % 7));

const slots = fc.array(
  fc.record({
    node: fc.constantFrom("n1", "n2", "n3"),
    start: time(300),
    length: time(120),
    processors: between(1, 4),
    price: fc.constantFrom(undefined, 0.2, 1, 3),
  }),
  { minLength: 10, maxLength: 25 },
);
const jobs = fc.array(
  fc.record({
    count: between(1, 9),
    // Some are equal, since a lesson must serve its own kind, and some are shorter than a cell of the cost table.
    duration: fc.oneof(time(150), fc.constantFrom(MINUTE / 2, 20 * MINUTE, HOUR)),
    rate: fc.constantFrom(0, 0.05, 0.3, 1),
    memory: fc.constantFrom(0, 0, 400),
    hosts: fc.constantFrom(undefined, undefined, ["n1", "n3"]),
  }),
  { minLength: 20, maxLength: 40 },
);

/** Tries every edge for every job, and remembers nothing. */
function plainScan(sites: Sites, queue: QueuedDemand[]) {
  const market = marketsOf(sites).get("a")!;
  return inPriorityOrder(queue).flatMap((job) => {
    const access = job.access.get("a")!;
    const hosts = access.hosts && new Set(access.hosts);
    for (let start = 0; start < Infinity; start = market.nextEdge(start)) {
      const found = cheapestPurchase(job, [{ site: "a", market, access, hosts }], {
        start,
        end: start + access.duration,
      });
      if (!found || !isWithin(found.cost, job.payment)) continue;
      market.book(found.portions[0]!);
      return [[job.id, found]];
    }
    return [];
  });
}

test("neither the cost table nor what the sieve has learnt from a long queue changes the plan", () => {
  fc.assert(
    fc.property(slots, jobs, fc.constantFrom(0, 0.1), fc.boolean(), (taken, wanted, idlePrice, wholeNodes) => {
      const forecast = taken.map(({ length, ...slot }) => ({ ...slot, end: slot.start + length, memory: 100 }));
      const sites = { a: site([4, 4, 4], forecast, { idlePrice, wholeNodes }) };
      const queue = wanted.map(({ count, rate, ...access }, index) => ({
        ...{
          id: `${index}`,
          submittedAt: 0,
          shape: { kind: "processors" as const, count },
          pools: {},
          maySplit: false,
        },
        payment: (rate * count * access.duration) / HOUR,
        access: new Map([["a", { ...access, mostProcessors: count, admittedTo: [] }]]),
      }));
      expect([...plan(sites, queue)].map(([id, { allocation }]) => [id, allocation])).toEqual(plainScan(sites, queue));
    }),
    { seed: 1, numRuns: 30 },
  );
});
