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
  /** The nodes that are open to it, unless all are. */
  readonly hosts?: ReadonlySet<string>;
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

/**
 * The cheapest way to meet the demand in exactly this interval, whatever its payment. `likelyMargin` is a guess at the
 * cost of its dearest processor, which spares a look at dearer nodes if it is right.
 */
export function cheapestPurchase(
  demand: Demand,
  venues: readonly Venue[],
  interval: Interval,
  likelyMargin = Infinity,
): Allocation | undefined {
  const hasGuess = likelyMargin < Infinity && demand.shape.kind === "processors";
  const cheap = hasGuess ? purchaseWithin(likelyMargin, demand, venues, interval) : undefined;
  return cheap ?? purchaseWithin(Infinity, demand, venues, interval);
}

function purchaseWithin(
  margin: number,
  demand: Demand,
  venues: readonly Venue[],
  interval: Interval,
): Allocation | undefined {
  const { shape, pools } = demand;
  const most =
    shape.kind === "wholeNodes"
      ? Infinity
      : shape.kind === "spread"
        ? Math.ceil(shape.count / shape.nodes)
        : shape.count;
  // Among equal costs, few sites are best, and then the fullest nodes, which keeps whole ones free.
  let stalls: Stall[] = [];
  for (const venue of roomiestFirst(venues, interval)) {
    if (!venue.market.hasPools(pools, interval)) continue;
    stalls = stalls.concat(stallsOf(venue, interval, most, margin).sort((a, b) => a.processors - b.processors));
  }

  const basket = new Basket();
  const isMet =
    shape.kind === "processors"
      ? buyProcessors(basket, stalls, shape.count, margin)
      : shape.kind === "tasks"
        ? buyTasks(basket, stalls, shape.tasks)
        : buyNodes(basket, stalls, shape);
  if (!isMet) return undefined;
  const { start, end } = interval;
  const portions: Portion[] = [];
  for (const venue of venues) {
    const { site, market } = venue;
    const { shares, cost: ofShares } = basket.at(venue, shape.kind === "wholeNodes");
    const cost = market.sellsWholeNodes ? market.costOf({ start, end, shares, pools }) : ofShares;
    if (shares.length > 0) portions.push({ site, start, end, shares, pools, cost });
  }
  // A plan keeps thousands, and an array that was pushed to has room for many more.
  return { start, end, cost: portions.reduce((sum, { cost }) => sum + cost, 0), portions: portions.slice() };
}

function roomiestFirst(venues: readonly Venue[], interval: Interval): readonly Venue[] {
  if (venues.length === 1) return venues;
  return venues
    .map((venue) => ({ venue, room: venue.market.mostProcessors(interval, false) }))
    .sort((a, b) => b.room - a.room)
    .map(({ venue }) => venue);
}

function stallsOf(venue: Venue, interval: Interval, most: number, margin: number): Stall[] {
  const { market, access, hosts } = venue;
  const closed = market.closures.filter(
    ({ name, start = -Infinity, end = Infinity }) =>
      start < interval.end && interval.start < end && !access.admittedTo.includes(name),
  );
  const closedNodes = new Set(closed.flatMap(({ nodes }) => nodes));
  const stalls: Stall[] = [];
  market.someNode(interval, margin, (curve) => {
    if (closedNodes.has(curve.node.name) || hosts?.has(curve.node.name) === false) return false;
    const { lots, processors: forSale, memory } = market.stock(curve, interval, most);
    const processors = access.memory > 0 ? Math.min(forSale, Math.floor(memory / access.memory)) : forSale;
    if (processors > 0) stalls.push({ venue, curve, lots, processors });
    return false;
  });
  return stalls;
}

/** A node's lots only get dearer, so the cheapest lots of all make the cheapest whole. */
function buyProcessors(basket: Basket, stalls: readonly Stall[], count: number, margin: number): boolean {
  const offers: { stall: Stall; lot: Lot }[] = [];
  for (const stall of stalls) for (const lot of stall.lots) if (lot.cost <= margin) offers.push({ stall, lot });
  let left = count;
  for (const { stall, lot } of offers.sort((a, b) => a.lot.cost - b.lot.cost)) {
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
