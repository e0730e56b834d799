import type { Closure, Slot, Supply } from "../../wsdl/model/forecast.js";
import type { Duration, Instant, Interval } from "../../wsdl/model/time.js";
import { CostTable } from "./cost-table.js";
import { PriceCurve, Stock, type Lot } from "./price-curve.js";
import { Steps } from "./price-step.js";
import { Profile } from "./profile.js";
import { amountIn, type Booking, type Pools } from "./resources.js";
import { onWholeNodes } from "./whole-nodes.js";

/** Costs are sums of floating-point products. */
export const ROUNDING = 1e-9;

export function isWithin(cost: number, payment: number): boolean {
  return cost !== Infinity && cost <= payment * (1 + ROUNDING);
}

const costOfAll = (lots: readonly Lot[]): number => lots.reduce((sum, lot) => sum + lot.cost * lot.processors, 0);

/** One site's forecast, ready to be bought from. The dispatcher plans on it, and the site checks a price on it. */
export class Market {
  readonly curves: readonly PriceCurve[];
  readonly closures: readonly Closure[];
  /** `uses` has the start, the end and the processors of each slot and booking, with no object for each. */
  private readonly byNode: ReadonlyMap<string, { curve: PriceCurve; position: number; uses: number[] }>;
  private readonly capacity: number;
  /** All nodes together, so that most windows are turned down without a look at any node. */
  private notForSale = new Profile();
  private notForNothing = new Profile();
  private poolUse = new Map<string, Profile>();
  /** Only its steps matter. */
  private edges = new Profile();
  private table: CostTable | undefined;

  constructor(private readonly supply: Supply) {
    const slots = new Map(supply.nodes.map(({ name }): [string, Slot[]] => [name, []]));
    for (const slot of supply.slots) slots.get(slot.node)?.push(slot);
    const steps = new Steps();
    this.curves = supply.nodes.map((node) => new PriceCurve(node, slots.get(node.name) ?? [], supply, steps));
    this.byNode = new Map(this.curves.map((curve, position) => [curve.node.name, { curve, position, uses: [] }]));
    for (const { node, start, end, processors } of supply.slots)
      this.byNode.get(node)?.uses.push(start, end, processors);
    this.capacity = supply.nodes.reduce((sum, { processors }) => sum + processors, 0);
    this.closures = supply.closures;
    for (const curve of this.curves) curve.describe(this.count);
    for (const { pool, units, ...interval } of supply.poolUses) this.usePools(interval, { [pool]: units }, 1);
    for (const { start = -Infinity, end = Infinity } of [
      ...supply.slots,
      ...supply.closures,
      ...(supply.backlog ? [supply.backlog] : []),
    ])
      this.edges.add({ start, end }, 1);
  }

  get sellsWholeNodes(): boolean {
    return this.supply.wholeNodes === true;
  }

  /** Speeds up many searches from `origin` on, most of all for windows that are several cells long. It changes no answer. */
  index(origin: Instant, cell: Duration): void {
    if (this.curves.length < 2) return;
    const { slots, idlePrice, backlog } = this.supply;
    const dearest = slots.reduce(
      (most, { price = 0 }) => Math.max(most, price),
      Math.max(idlePrice, backlog?.price ?? 0),
    );
    this.table = new CostTable(this.curves, dearest, origin, cell);
  }

  /** Like `Array.some`, over the nodes on which a processor costs at most `cost` for the interval. */
  someNode(interval: Interval, cost: number, test: (curve: PriceCurve) => boolean): boolean {
    if (this.table) return this.table.someNode(interval, cost, test);
    return this.curves.some((curve) => curve.hasLotWithin(interval, cost) && test(curve));
  }

  /** As the curve's own, but where nodes are sold whole, the first `most` processors bear the cost of all. */
  stock(curve: PriceCurve, interval: Interval, most: number): Stock {
    if (!this.sellsWholeNodes) return curve.stock(interval, most);
    const whole = curve.stock(interval, Infinity);
    if (whole.processors < curve.node.processors) return new Stock(0);
    const processors = Math.min(most, whole.processors);
    whole.lots = [{ cost: costOfAll(whole.lots) / processors, processors }];
    return whole;
  }

  /** Infinity if some of it is not for sale. */
  costOf(booking: Booking): number {
    return this.taken(booking).shares.reduce((sum, { node, processors, memory }) => {
      const offer = this.byNode.get(node)?.curve.stock(booking, processors);
      if (!offer || offer.processors < processors || offer.memory < memory) return Infinity;
      return sum + costOfAll(offer.lots);
    }, 0);
  }

  book(asked: Booking): void {
    const { start, end, shares, pools } = this.taken(asked);
    const interval = { start, end };
    // Most nodes change alike throughout, and are counted together.
    const throughout = { forSale: 0, forNothing: 0 };
    const count: typeof this.count = (part, forSale, forNothing) => {
      if (part.start === start && part.end === end) {
        throughout.forSale += forSale;
        throughout.forNothing += forNothing;
      } else this.count(part, forSale, forNothing);
    };
    for (const { node, processors, memory } of shares) {
      const known = this.byNode.get(node);
      if (!known) continue;
      known.curve.take(interval, processors, memory, count);
      known.uses.push(start, end, processors);
      this.table?.update(known.position, interval);
    }
    this.count(interval, throughout.forSale, throughout.forNothing);
    this.usePools(interval, pools, 1);
    this.edges.add(interval, 1);
  }

  /** Books, and gives a way back. Ways back are taken last first, with no other change between. */
  bookOnTrial(asked: Booking): () => void {
    const restore = this.checkpoint(asked);
    this.book(asked);
    return restore;
  }

  /**
   * Undoes a booking, or a slot that is not for sale, as far as prices and room go. It gives a way back, for use before
   * any other change: booking again would take the cheapest processors, which need not be those that were freed.
   */
  release(asked: Booking): () => void {
    const restore = this.checkpoint(asked);
    const booking = this.taken(asked);
    for (const { node, processors, memory } of booking.shares)
      this.byNode.get(node)?.curve.giveBack(booking, processors, memory, this.count);
    this.usePools(booking, booking.pools, -1);
    return restore;
  }

  /** No more than this many are for sale throughout, or to be had for nothing. */
  mostProcessors(interval: Interval, forNothing: boolean): number {
    return this.capacity - (forNothing ? this.notForNothing : this.notForSale).peak(interval);
  }

  /** No window of that size begins between `notBefore` and this. */
  firstChance(processors: number, duration: Duration, notBefore: Instant, forNothing: boolean): Instant {
    return (forNothing ? this.notForNothing : this.notForSale).firstStretch(
      this.capacity - processors,
      duration,
      notBefore,
    );
  }

  hasPools(pools: Pools, interval: Interval): boolean {
    return Object.entries(pools).every(
      ([name, units]) => (this.poolUse.get(name)?.peak(interval) ?? 0) + units <= amountIn(this.supply.pools, name),
    );
  }

  /** When a slot, a closure or a booking next begins or ends; Infinity if never. */
  nextEdge(time: Instant): Instant {
    return this.edges.nextStep(time);
  }

  /** After this, nothing changes. */
  lastEdge(): Instant {
    return this.edges.lastStep();
  }

  /**
   * Whether on each of its nodes the booking comes after something that has not begun yet. If so, no early end can let a
   * local job take its place before the next forecast tells of it.
   */
  isSheltered({ start, shares }: Booking, now: Instant): boolean {
    return shares.every(({ node, processors }) => {
      let ahead = 0;
      const uses = this.byNode.get(node)?.uses ?? [];
      for (let at = 0; at < uses.length && ahead < processors; at += 3)
        if ((uses[at] ?? 0) > now && (uses[at + 1] ?? 0) <= start) ahead += uses[at + 2] ?? 0;
      return ahead >= processors;
    });
  }

  /** Saves all that a change to the booking's nodes touches. The cost table is too large for that, and is set aside. */
  private checkpoint({ shares }: Booking): () => void {
    const nodes = shares.flatMap(({ node }) => this.byNode.get(node) ?? []);
    const saved = nodes.map(({ curve, uses }) => ({ restoreCurve: curve.checkpoint(), uses, count: uses.length }));
    const poolUse = new Map([...this.poolUse].map(([name, use]) => [name, use.copy()]));
    const totals = [this.notForSale.copy(), this.notForNothing.copy(), this.edges.copy(), poolUse, this.table] as const;
    this.table = undefined;
    return () => {
      for (const { restoreCurve, uses, count } of saved) {
        restoreCurve();
        uses.length = count;
      }
      [this.notForSale, this.notForNothing, this.edges, this.poolUse, this.table] = totals;
    };
  }

  private taken(booking: Booking): Booking {
    return this.sellsWholeNodes ? onWholeNodes(booking, (name) => this.byNode.get(name)?.curve.node) : booking;
  }

  private readonly count = (interval: Interval, fewerForSale: number, fewerForNothing: number): void => {
    this.notForSale.add(interval, fewerForSale);
    this.notForNothing.add(interval, fewerForNothing);
  };

  private usePools(interval: Interval, pools: Pools, sign: 1 | -1): void {
    for (const [name, units] of Object.entries(pools)) {
      const use = this.poolUse.get(name) ?? new Profile();
      this.poolUse.set(name, use);
      use.add(interval, sign * units);
      this.edges.add(interval, 1);
    }
  }
}
