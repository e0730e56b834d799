import fc from "fast-check";
import { expect, test } from "vitest";
import { Market } from "../../../services/planning/market.js";
import { MINUTE } from "../../../wsdl/model/time.js";
import { site } from "../dispatcher/planner/grid.js";

const NOW = Date.parse("2030-01-31T12:00:00Z");
const time = (most: number) => fc.integer({ min: 0, max: most }).map((it) => it * MINUTE + (it % 3));
const interval = fc.tuple(time(300), time(90)).map(([from, length]) => ({
  start: NOW + from,
  end: NOW + from + length + 1,
}));
const use = fc.record({ interval, node: fc.constantFrom("n1", "n2", "n3"), processors: fc.constantFrom(1, 2) });
const slots = fc.array(fc.tuple(use, fc.constantFrom(undefined, 0, 0.1, 3, 1e9)), { maxLength: 15 });
const steps = fc.array(fc.record({ use, question: interval }), { minLength: 10 });

test("an indexed market finds the same nodes as a plain one, also at exactly their cost, as bookings come", () => {
  const property = fc.property(slots, steps, time(60), time(20), (forecast, actions, origin, cell) => {
    const taken = forecast.map(([it, price]) => ({ ...it.interval, ...it, memory: 0, price }));
    const [plain, indexed] = [0, 1].map(() => new Market(site([2, 2, 2], taken, { idlePrice: 0.01 })));
    indexed.index(NOW + origin, cell + 1);
    for (const { use: booked, question } of actions) {
      const costs = plain.curves.flatMap((curve) => curve.stock(question, 1).lots.map(({ cost }) => cost));
      for (const cost of [0, Infinity, ...costs]) {
        const [expected, found] = [plain, indexed].map((market) => {
          const names: string[] = [];
          market.someNode(question, cost, ({ node }) => !names.push(node.name));
          return names;
        });
        expect(found).toEqual(expected);
        expect(found).toHaveLength(costs.filter((it) => it <= cost).length);
      }
      for (const market of [plain, indexed])
        market.book({ ...booked.interval, shares: [{ ...booked, memory: 0 }], pools: {} });
    }
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});
