import type { ForecastNode, Slot, Supply } from "../../wsdl/model/forecast.js";
import { HOUR, type Instant, type Interval } from "../../wsdl/model/time.js";
import { Step, type Steps, type Tier } from "./price-step.js";
import { insertAt, lastAtOrBefore } from "./sorted.js";

/** So many more processors, each at this cost for a whole interval. */
export interface Lot {
  readonly cost: number;
  readonly processors: number;
}

/** Not a function, since a call that cannot be inlined would put each cost on the heap. */
export interface Buyer {
  offer(cost: number, processors: number): void;
}

/** What one node has for sale throughout an interval. */
export class Stock implements Buyer {
  /** Cheapest first. */
  lots: Lot[] = [];
  memory = Infinity;

  constructor(public processors: number) {}

  offer(cost: number, processors: number): void {
    this.lots.push({ cost, processors });
  }
}

type OnChange = (interval: Interval, fewerForSale: number, fewerForNothing: number) => void;

/** By how much the cost of the n-th processor is above that of the one before it. All curves share it. */
const scratch = { rises: new Float64Array(64) };

const NOTHING = new Step([], 0);

/** One node's processors over time, by price. A job is tied to none of them, so at each instant it buys the cheapest. */
export class PriceCurve {
  private steps: Step[] = [];
  /** Each step's start and lowest price. A search reads little else, and these lie side by side in memory. */
  private starts: Instant[] = [];
  private lowest: number[] = [];

  constructor(
    readonly node: ForecastNode,
    slots: readonly Slot[],
    private readonly prices: Pick<Supply, "idlePrice" | "backlog">,
    private readonly shared: Steps,
  ) {
    const edges = [-Infinity];
    for (const { start, end } of prices.backlog ? [...slots, prices.backlog] : slots) edges.push(start, end);
    const waiting = slots.toSorted((a, b) => b.start - a.start);
    let current: Slot[] = [];
    for (const start of new Set(edges.sort((a, b) => a - b))) {
      for (let next = waiting.at(-1); next && next.start <= start; next = waiting.at(-1))
        current.push(...waiting.splice(-1));
      current = current.filter(({ end }) => end > start);
      this.set(this.starts.push(start) - 1, this.stepWith(start, current));
    }
  }

  /** With lots for its first `most` processors. */
  stock(interval: Interval, most: number): Stock {
    const stock = new Stock(this.node.processors);
    this.offerLots(interval, most, 0, stock);
    for (let index = this.indexAt(interval.start); this.startOf(index) < interval.end; index++) {
      stock.processors = Math.min(stock.processors, this.steps[index]?.processors ?? 0);
      stock.memory = Math.min(stock.memory, this.steps[index]?.memory ?? 0);
    }
    return stock;
  }

  /** The same lots, as far as there is `memoryEach` for them. It allocates nothing, since a search calls it all the time. */
  offerLots({ start, end }: Interval, most: number, memoryEach: number, buyer: Buyer): void {
    let wanted = Math.min(most, this.node.processors);
    if (scratch.rises.length <= wanted) scratch.rises = new Float64Array(2 * wanted);
    const { rises } = scratch;
    for (let rank = 0; rank < wanted; rank++) rises[rank] = 0;
    for (let index = this.indexAt(start); wanted > 0 && this.startOf(index) < end; index++) {
      const { tiers, processors, memory } = this.steps[index] ?? NOTHING;
      wanted = Math.min(wanted, processors, memoryEach > 0 ? Math.floor(memory / memoryEach) : wanted);
      const hours = this.hoursIn(index, start, end);
      for (let tier = 0, below = 0, lastPrice = 0; below < wanted; tier++) {
        const { price, processors: count } = tiers[tier] ?? { price: 0, processors: wanted };
        rises[below] = (rises[below] ?? 0) + (price - lastPrice) * hours;
        below += count;
        lastPrice = price;
      }
    }
    for (let cost = 0, from = 0, to = 1; from < wanted; from = to++) {
      cost += rises[from] ?? 0;
      while (to < wanted && rises[to] === 0) to++;
      buyer.offer(cost, to - from);
    }
  }

  /** Whether there is a first lot, at this cost or less. */
  hasLotWithin({ start, end }: Interval, limit: number): boolean {
    let cost = 0;
    for (let index = this.indexAt(start); cost <= limit && this.startOf(index) < end; index++)
      cost += (this.lowest[index] ?? 0) * this.hoursIn(index, start, end);
    return cost <= limit && cost < Infinity;
  }

  /** Each stretch of the interval, in order, with the price of its cheapest processor; Infinity if it has none. */
  eachLowestPrice({ start, end }: Interval, visit: (start: Instant, end: Instant, price: number) => void): void {
    for (let index = this.indexAt(start), from = start; from < end; index++) {
      const to = Math.min(end, this.startOf(index + 1));
      visit(from, to, this.lowest[index] ?? 0);
      from = to;
    }
  }

  /** Takes the cheapest, or as many as there are. `onChange` is told by how much the processors for sale, and those for nothing, go down. */
  take(interval: Interval, processors: number, memory: number, onChange: OnChange): void {
    this.change(interval, onChange, (step) => step.less(processors, memory));
  }

  /** Makes processors that were not for sale idle. */
  giveBack(interval: Interval, processors: number, memory: number, onChange: OnChange): void {
    this.change(interval, onChange, (step, start) => {
      const idle = {
        price: this.idlePriceAt(start),
        processors: Math.min(processors, this.node.processors - step.processors),
      };
      return this.shared.of([...step.tiers, idle], Math.min(this.node.memory, step.memory + memory));
    });
  }

  /** Gives a way back to the curve as it is now. */
  checkpoint(): () => void {
    const saved = [this.steps.slice(), this.starts.slice(), this.lowest.slice()] as const;
    return () => ([this.steps, this.starts, this.lowest] = saved);
  }

  /** Tells `onChange` all that is not for sale, and not for nothing. */
  describe(onChange: OnChange): void {
    const all = this.node.processors;
    this.steps.forEach(({ processors, free }, index) =>
      onChange({ start: this.startOf(index), end: this.startOf(index + 1) }, all - processors, all - free),
    );
  }

  private stepWith(start: Instant, slots: readonly Slot[]): Step {
    const tiers: Tier[] = [];
    let { processors: idle, memory } = this.node;
    // A job that overruns may overlap the next. What is firm counts first.
    for (const slot of slots.toSorted((a, b) => Number(a.price !== undefined) - Number(b.price !== undefined))) {
      const processors = Math.min(idle, slot.processors);
      idle -= processors;
      if (slot.price === undefined) memory -= slot.memory;
      else tiers.push({ price: slot.price, processors });
    }
    return this.shared.of([...tiers, { price: this.idlePriceAt(start), processors: idle }], memory);
  }

  private idlePriceAt(time: Instant): number {
    const { idlePrice, backlog } = this.prices;
    return backlog && backlog.start <= time && time < backlog.end ? Math.max(idlePrice, backlog.price) : idlePrice;
  }

  /** Steps in a row that change alike are reported as one. */
  private change({ start, end }: Interval, onChange: OnChange, changed: (step: Step, start: Instant) => Step): void {
    const run = { start, forSale: 0, forNothing: 0 };
    for (let index = this.splitAt(start), beyond = this.splitAt(end); index < beyond; index++) {
      const from = this.startOf(index);
      const before = this.steps[index] ?? NOTHING;
      const after = changed(before, from);
      this.set(index, after);
      const forSale = before.processors - after.processors;
      const forNothing = before.free - after.free;
      if (forSale === run.forSale && forNothing === run.forNothing) continue;
      if (from > run.start) onChange({ start: run.start, end: from }, run.forSale, run.forNothing);
      run.start = from;
      run.forSale = forSale;
      run.forNothing = forNothing;
    }
    onChange({ start: run.start, end }, run.forSale, run.forNothing);
  }

  private set(index: number, step: Step): void {
    this.steps[index] = step;
    this.lowest[index] = step.tiers[0]?.price ?? Infinity;
  }

  private startOf(index: number): Instant {
    return index < this.starts.length ? (this.starts[index] ?? 0) : Infinity;
  }

  private hoursIn(index: number, start: Instant, end: Instant): number {
    return (Math.min(end, this.startOf(index + 1)) - Math.max(start, this.startOf(index))) / HOUR;
  }

  private indexAt(time: Instant): number {
    return lastAtOrBefore(this.starts, time);
  }

  private splitAt(time: Instant): number {
    const index = this.indexAt(time);
    const step = this.steps[index];
    if (!step || this.startOf(index) === time) return index;
    this.steps.splice(index + 1, 0, step);
    insertAt(this.starts, index + 1, time);
    insertAt(this.lowest, index + 1, this.lowest[index] ?? 0);
    return index + 1;
  }
}
