import type { Instant } from "../../../wsdl/model/time.js";
import { widthOf, type Allocation, type Demand } from "./demand.js";
import { bestAllocation, type Markets } from "./search.js";

/**
 * The earliest instant at which each demand can start beside the others, and what each then has. Those with the fewest
 * sites choose first, and then the widest. `markets` gives the same markets afresh, since trying an instant books on them.
 */
export function earliestTogether(
  demands: readonly Demand[],
  markets: () => Markets,
  earliest: Instant,
): Allocation[] | undefined {
  const untouched = markets();
  const order = demands.toSorted((a, b) => a.access.size - b.access.size || widthOf(b.shape) - widthOf(a.shape));
  for (let start = earliest; start < Infinity;) {
    const alone = demands.map(
      (it) => bestAllocation(it, untouched, { earliest: start, latest: Infinity })?.start ?? Infinity,
    );
    if (Math.max(...alone) > start) {
      start = Math.max(...alone);
      continue;
    }
    const found = allAt(start, order, markets());
    if (found) return demands.flatMap((demand) => found.get(demand) ?? []);
    start = Math.min(...[...untouched.values()].map((market) => market.nextEdge(start)));
  }
  return undefined;
}

function allAt(start: Instant, demands: readonly Demand[], markets: Markets): Map<Demand, Allocation> | undefined {
  const found = new Map<Demand, Allocation>();
  for (const demand of demands) {
    const allocation = bestAllocation(demand, markets, { earliest: start, latest: start });
    if (!allocation) return undefined;
    for (const portion of allocation.portions) markets.get(portion.site)?.book(portion);
    found.set(demand, allocation);
  }
  return found;
}
