import type { TaskShape } from "../../../wsdl/model/job-description.js";
import type { Interval } from "../../../wsdl/model/time.js";
import type { Market } from "../../planning/market.js";
import { choosiestFirst, placeTasks, type Room } from "../../planning/placement.js";
import type { Lot, PriceCurve } from "../../planning/price-curve.js";
import { byNodeName, type Share } from "../../planning/resources.js";
import type { Allocation, Demand, Portion, SiteAccess } from "./demand.js";

/** A site at which one demand may buy. */
export interface Venue {
  readonly site: string;
  readonly market: Market;
  readonly access: SiteAccess;
  /** The nodes that are open to it. */
  readonly curves: readonly PriceCurve[];
}

/** What one node has for the demand in one interval. */
interface Stall {
  readonly venue: Venue;
  readonly curve: PriceCurve;
  readonly lots: readonly Lot[];
  /** As far as its memory goes too. */
  readonly processors: number;
}

/** Some more processors of a stall. */
interface Choice {
  readonly stall: Stall;
  readonly processors: number;
  readonly cost: number;
}

/** The cheapest way to meet the demand in exactly this interval, whatever its payment. */
export function cheapestPurchase(demand: Demand, venues: readonly Venue[], interval: Interval): Allocation | undefined {
  const { shape, pools } = demand;
  const most =
    shape.kind === "wholeNodes"
      ? Infinity
      : shape.kind === "spread"
        ? Math.ceil(shape.count / shape.nodes)
        : shape.count;
  const roomOf = (stalls: readonly Stall[]): number => stalls.reduce((sum, { processors }) => sum + processors, 0);
  // Among equal costs, few sites are best, and then the fullest nodes, which keeps whole ones free.
  const stalls = venues
    .filter(({ market }) => market.hasPools(pools, interval))
    .map((venue) => stallsOf(venue, interval, most).sort((a, b) => a.processors - b.processors))
    .sort((a, b) => roomOf(b) - roomOf(a))
    .flat();

  const basket = new Basket();
  const isMet =
    shape.kind === "processors"
      ? buyProcessors(basket, stalls, shape.count)
      : shape.kind === "tasks"
        ? buyTasks(basket, stalls, shape.tasks)
        : buyNodes(basket, stalls, shape);
  if (!isMet) return undefined;
  const portions = venues.flatMap((venue): Portion | [] => {
    const { shares, cost } = basket.at(venue, shape.kind === "wholeNodes");
    if (shares.length === 0) return [];
    const { site, market } = venue;
    const booking = { ...interval, shares, pools };
    return { site, ...booking, cost: market.sellsWholeNodes ? market.costOf(booking) : cost };
  });
  return { ...interval, cost: portions.reduce((sum, { cost }) => sum + cost, 0), portions };
}

function stallsOf(venue: Venue, interval: Interval, most: number): Stall[] {
  const { market, access, curves } = venue;
  const closed = market.closures.filter(
    ({ name, start = -Infinity, end = Infinity }) =>
      start < interval.end && interval.start < end && !access.admittedTo.includes(name),
  );
  const closedNodes = new Set(closed.flatMap(({ nodes }) => nodes));
  const stalls: Stall[] = [];
  for (const curve of curves) {
    if (closedNodes.has(curve.node.name)) continue;
    const { lots, processors: forSale, memory } = market.lots(curve, interval, most);
    const processors = access.memory > 0 ? Math.min(forSale, Math.floor(memory / access.memory)) : forSale;
    if (processors > 0) stalls.push({ venue, curve, lots, processors });
  }
  return stalls;
}

/** A node's lots only get dearer, so the cheapest lots of all make the cheapest whole. */
function buyProcessors(basket: Basket, stalls: readonly Stall[], count: number): boolean {
  const offers = stalls
    .flatMap((stall) => stall.lots.map((lot) => ({ stall, lot })))
    .sort((a, b) => a.lot.cost - b.lot.cost);
  let left = count;
  for (const { stall, lot } of offers) {
    const processors = Math.min(left, lot.processors, basket.roomAt(stall));
    if (processors > 0) basket.add({ stall, processors, cost: processors * lot.cost });
    left -= processors;
    if (left === 0) break;
  }
  return left === 0;
}

/** Where the spread is uneven, the nodes that take one more are chosen first. */
function buyNodes(
  basket: Basket,
  stalls: readonly Stall[],
  shape: Exclude<Demand["shape"], { kind: "processors" | "tasks" }>,
): boolean {
  const buy = (nodes: number, sizeAt: (stall: Stall) => number): boolean => {
    const choices = stalls.map((stall) => ({
      stall,
      processors: sizeAt(stall),
      cost: costOfFirst(sizeAt(stall), stall.lots),
    }));
    let left = nodes;
    for (const choice of left === 0
      ? []
      : choices.filter(({ cost }) => cost !== Infinity).sort((a, b) => a.cost - b.cost)) {
      if (basket.has(choice.stall) || basket.roomAt(choice.stall) < choice.processors) continue;
      basket.add(choice);
      if (--left === 0) break;
    }
    return left === 0;
  };
  if (shape.kind === "wholeNodes") return buy(shape.nodes, ({ curve }) => curve.node.processors);
  const [each, withOneMore] = [Math.floor(shape.count / shape.nodes), shape.count % shape.nodes];
  return buy(withOneMore, () => each + 1) && buy(shape.nodes - withOneMore, () => each);
}

/** They go to the nodes whose first processor is cheapest, which for unequal tasks need not be the cheapest whole. */
function buyTasks(basket: Basket, stalls: readonly Stall[], tasks: readonly TaskShape[]): boolean {
  const byPrice = stalls.toSorted((a, b) => costOfFirst(1, a.lots) - costOfFirst(1, b.lots));
  const rooms = byPrice.map(({ curve, processors }): Room => ({ node: curve.node, processors, memory: 0, gpus: 0 }));
  const groups = tasks.map(({ count, processors, properties = [], packed }) => ({
    count,
    processors,
    properties,
    memory: 0,
    distinctNodes: !packed,
  }));
  if (!placeTasks(choosiestFirst(groups), rooms)) return false;
  byPrice.forEach((stall, index) => {
    const processors = rooms[index]?.share?.processors;
    if (processors) basket.add({ stall, processors, cost: costOfFirst(processors, stall.lots) });
  });
  return true;
}

function costOfFirst(processors: number, lots: readonly Lot[]): number {
  let [left, cost] = [processors, 0];
  for (const lot of lots) {
    const taken = Math.min(left, lot.processors);
    [left, cost] = [left - taken, cost + taken * lot.cost];
  }
  return left > 0 ? Infinity : cost;
}

class Basket {
  private readonly byStall = new Map<Stall, Choice>();
  private readonly byVenue = new Map<Venue, number>();

  has(stall: Stall): boolean {
    return this.byStall.has(stall);
  }

  roomAt(stall: Stall): number {
    const atVenue = stall.venue.access.mostProcessors - (this.byVenue.get(stall.venue) ?? 0);
    return Math.min(atVenue, stall.processors - (this.byStall.get(stall)?.processors ?? 0));
  }

  add({ stall, processors, cost }: Choice): void {
    const before = this.byStall.get(stall) ?? { processors: 0, cost: 0 };
    this.byStall.set(stall, { stall, processors: before.processors + processors, cost: before.cost + cost });
    this.byVenue.set(stall.venue, (this.byVenue.get(stall.venue) ?? 0) + processors);
  }

  /** In the order of their names, in which a site also gives out ranks. */
  at(venue: Venue, withAllMemory: boolean): { shares: Share[]; cost: number } {
    const choices = [...this.byStall.values()].filter(({ stall }) => stall.venue === venue);
    const shares = choices.map(({ stall: { curve }, processors }) => ({
      node: curve.node.name,
      processors,
      memory: withAllMemory ? curve.node.memory : processors * venue.access.memory,
    }));
    return { shares: shares.sort(byNodeName), cost: choices.reduce((sum, { cost }) => sum + cost, 0) };
  }
}
