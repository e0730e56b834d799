import type { Instant } from "../../../wsdl/model/time.js";
import type { Work } from "../../planning/work.js";
import { widthOf, type Allocation, type Demand } from "./demand.js";
import { bestAllocation, type Markets } from "./search.js";

/**
 * The earliest instant at which each demand can start beside the others, and what each then has. Those with the fewest
 * sites choose first, and then the widest. The markets are left as they were.
 */
export function* earliestTogether(
  demands: readonly Demand[],
  markets: Markets,
  earliest: Instant,
): Work<Allocation[] | undefined> {
  const order = demands.toSorted((a, b) => a.access.size - b.access.size || widthOf(b.shape) - widthOf(a.shape));
  for (let start = earliest; start < Infinity;) {
    let allFitAlone = start;
    for (const demand of demands) {
      yield;
      const alone = bestAllocation(demand, markets, { earliest: start, latest: Infinity });
      allFitAlone = Math.max(allFitAlone, alone?.start ?? Infinity);
    }
    if (allFitAlone > start) {
      start = allFitAlone;
      continue;
    }
    const found = yield* allAt(start, order, markets);
    if (found) return demands.flatMap((demand) => found.get(demand) ?? []);
    start = Math.min(...[...markets.values()].map((market) => market.nextEdge(start)));
  }
  return undefined;
}

function* allAt(
  start: Instant,
  demands: readonly Demand[],
  markets: Markets,
): Work<Map<Demand, Allocation> | undefined> {
  const found = new Map<Demand, Allocation>();
  const undos: (() => void)[] = [];
  for (const demand of demands) {
    yield;
    const allocation = bestAllocation(demand, markets, { earliest: start, latest: start });
    if (!allocation) break;
    undos.push(...allocation.portions.flatMap((portion) => markets.get(portion.site)?.bookOnTrial(portion) ?? []));
    found.set(demand, allocation);
  }
  for (const undo of undos.reverse()) undo();
  return found.size === demands.length ? found : undefined;
}
