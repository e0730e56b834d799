import type { Allocation, QueuedDemand } from "../../../../services/dispatcher/planner/demand.js";
import { planGrid } from "../../../../services/dispatcher/planner/planner.js";
import { Market } from "../../../../services/planning/market.js";
import type { Slot, Supply } from "../../../../wsdl/model/forecast.js";
import { HOUR } from "../../../../wsdl/model/time.js";

export type Sites = Record<string, Supply>;
export type Access = NonNullable<ReturnType<QueuedDemand["access"]["get"]>>;

export const hours = (start: number, end: number) => ({ start: start * HOUR, end: end * HOUR });

/** Nodes `n1`, `n2`, … with that many processors, and 1,000 MB each. */
export function site(nodes: number[], slots: Slot[] = [], more: Partial<Supply> = {}): Supply {
  return {
    nodes: nodes.map((processors, index) => ({ name: `n${index + 1}`, processors, memory: 1000, properties: [] })),
    ...{ slots, idlePrice: 0, closures: [], pools: {}, poolUses: [], ...more },
  };
}

/** Processors that are not for sale between two hours. */
export function busy(processors: number, from: number, to: number, more: Partial<Slot> = {}): Slot {
  return { node: "n1", processors, memory: 0, ...hours(from, to), ...more };
}

export const marketsOf = (sites: Sites) =>
  new Map(Object.entries(sites).map(([name, supply]) => [name, new Market(supply)]));

export const plan = (sites: Sites, queue: QueuedDemand[], deliveryTime = 0, now = 0) =>
  planGrid({ markets: marketsOf(sites), queue, deliveryTime }, now);

/** Like `1-3h a:n1×2 b:n1×4 for 6`. */
export function written({ start, end, portions, cost }: Allocation) {
  const shares = portions.flatMap((it) => it.shares.map(({ node, processors }) => `${it.site}:${node}×${processors}`));
  return `${start / HOUR}-${end / HOUR}h ${shares.join(" ")}${cost > 0 ? ` for ${cost}` : ""}`;
}
