import type { ForecastNode, Slot, Supply } from "../../wsdl/model/forecast.js";
import { HOUR, type Instant, type Interval } from "../../wsdl/model/time.js";

/** So many processors at one price for an hour. */
interface Tier {
  readonly price: number;
  readonly processors: number;
}

/** What is for sale from `start` up to the next step, cheapest first. */
interface Step {
  readonly start: Instant;
  readonly tiers: readonly Tier[];
  readonly processors: number;
  readonly memory: number;
}

/** So many more processors, each at this cost for a whole interval. */
export interface Lot {
  readonly cost: number;
  readonly processors: number;
}

/** By how much the cost of the n-th processor is above that of the one before it. It is all zeros between calls. */
let rises = new Float64Array(64);

/** One node's processors over time, by price. A job is tied to none of them, so at each instant it buys the cheapest. */
export class PriceCurve {
  private steps: Step[];
  /** A search asks for nearby times, one after the other. */
  private lastFound = 0;

  constructor(
    readonly node: ForecastNode,
    slots: readonly Slot[],
    private readonly prices: Pick<Supply, "idlePrice" | "backlog">,
  ) {
    const edges = [...slots, ...(prices.backlog ? [prices.backlog] : [])].flatMap(({ start, end }) => [start, end]);
    const waiting = slots.toSorted((a, b) => b.start - a.start);
    let current: Slot[] = [];
    this.steps = [-Infinity, ...new Set(edges.sort((a, b) => a - b))].map((start) => {
      for (let next = waiting.at(-1); next && next.start <= start; next = waiting.at(-1))
        current.push(...waiting.splice(-1));
      current = current.filter(({ end }) => end > start);
      return this.stepWith(start, current);
    });
  }

  /** The first `most` processors that are for sale throughout, cheapest first, and the memory that is. */
  lots(interval: Interval, most: number): { lots: Lot[]; processors: number; memory: number } {
    const lots: Lot[] = [];
    this.eachLot(interval, most, 0, (cost, processors) => lots.push({ cost, processors }));
    return { lots, ...this.roomDuring(interval) };
  }

  /** The same lots, as far as there is `memoryEach` for them. It allocates nothing, since a search calls it all the time. */
  eachLot(
    { start, end }: Interval,
    most: number,
    memoryEach: number,
    visit: (cost: number, processors: number) => void,
  ): void {
    const { steps } = this;
    const first = this.indexAt(start);
    let wanted = most;
    let beyond = first;
    for (let step = steps[first]; step && step.start < end; step = steps[++beyond]) {
      wanted = Math.min(wanted, step.processors, memoryEach > 0 ? Math.floor(step.memory / memoryEach) : wanted);
      if (wanted <= 0) return;
    }
    if (rises.length <= wanted) rises = new Float64Array(2 * wanted);
    for (let index = first; index < beyond; index++) {
      const { start: from = start, tiers = [] } = steps[index] ?? {};
      const hours = (Math.min(end, steps[index + 1]?.start ?? end) - Math.max(start, from)) / HOUR;
      let below = 0;
      let lastPrice = 0;
      for (const { price, processors } of tiers) {
        if (below >= wanted) break;
        rises[below] = (rises[below] ?? 0) + (price - lastPrice) * hours;
        below += processors;
        lastPrice = price;
      }
    }
    for (let cost = 0, from = 0, to = 1; from < wanted; from = to++) {
      cost += rises[from] ?? 0;
      rises[from] = 0;
      while (to < wanted && rises[to] === 0) to++;
      visit(cost, to - from);
    }
  }

  /** Takes the cheapest, or as many as there are. `onChange` is told by how much the processors for sale, and those for nothing, go down. */
  take(interval: Interval, processors: number, memory: number, onChange: OnChange): void {
    this.change(interval, onChange, (step) => {
      let left = processors;
      const tiers = step.tiers.flatMap((tier) => {
        const taken = Math.min(left, tier.processors);
        left -= taken;
        return taken === tier.processors ? [] : { price: tier.price, processors: tier.processors - taken };
      });
      return stepOf(step.start, tiers, step.memory - memory);
    });
  }

  /** Makes processors that were not for sale idle. */
  giveBack(interval: Interval, processors: number, memory: number, onChange: OnChange): void {
    this.change(interval, onChange, ({ start, tiers, memory: free }) => {
      const idle = {
        price: this.idlePriceAt(start),
        processors: Math.min(processors, this.node.processors - countOf(tiers)),
      };
      return stepOf(start, cheapestFirst([...tiers, idle]), Math.min(this.node.memory, free + memory));
    });
  }

  /** Gives a way back to the curve as it is now. */
  checkpoint(): () => void {
    const steps = this.steps.slice();
    return () => (this.steps = steps);
  }

  /** Tells `onChange` all that is not for sale, and not for nothing. */
  describe(onChange: OnChange): void {
    const whole = [{ price: 0, processors: this.node.processors }];
    for (const index of this.steps.keys()) this.report(index, whole, onChange);
  }

  private roomDuring({ start, end }: Interval): { processors: number; memory: number } {
    const room = { processors: this.node.processors, memory: Infinity };
    for (
      let index = this.indexAt(start), step = this.steps[index];
      step && step.start < end;
      step = this.steps[++index]
    ) {
      room.processors = Math.min(room.processors, step.processors);
      room.memory = Math.min(room.memory, step.memory);
    }
    return room;
  }

  private stepWith(start: Instant, slots: readonly Slot[]): Step {
    const tiers: Tier[] = [];
    let [idle, memory] = [this.node.processors, this.node.memory];
    // A job that overruns may overlap the next. What is firm counts first.
    for (const slot of slots.toSorted((a, b) => Number(a.price !== undefined) - Number(b.price !== undefined))) {
      const processors = Math.min(idle, slot.processors);
      idle -= processors;
      if (slot.price === undefined) memory -= slot.memory;
      else tiers.push({ price: slot.price, processors });
    }
    return stepOf(start, cheapestFirst([...tiers, { price: this.idlePriceAt(start), processors: idle }]), memory);
  }

  private idlePriceAt(time: Instant): number {
    const { idlePrice, backlog } = this.prices;
    return backlog && backlog.start <= time && time < backlog.end ? Math.max(idlePrice, backlog.price) : idlePrice;
  }

  private change({ start, end }: Interval, onChange: OnChange, changed: (step: Step) => Step): void {
    const [first, last] = [this.splitAt(start), this.splitAt(end)];
    for (const [offset, before] of this.steps.slice(first, last).entries()) {
      this.steps[first + offset] = changed(before);
      this.report(first + offset, before.tiers, onChange);
    }
  }

  private report(index: number, before: readonly Tier[], onChange: OnChange): void {
    const { start = 0, tiers = [] } = this.steps[index] ?? {};
    const free = (all: readonly Tier[]): number => countOf(all.filter(({ price }) => price === 0));
    onChange(
      { start, end: this.steps[index + 1]?.start ?? Infinity },
      countOf(before) - countOf(tiers),
      free(before) - free(tiers),
    );
  }

  private indexAt(time: Instant): number {
    const { steps, lastFound } = this;
    const isFromHere = (steps[lastFound]?.start ?? Infinity) <= time;
    if (isFromHere && time < (steps[lastFound + 1]?.start ?? Infinity)) return lastFound;
    let low = isFromHere ? lastFound + 1 : 0;
    let high = isFromHere ? steps.length - 1 : Math.min(lastFound, steps.length) - 1;
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if ((steps[middle]?.start ?? Infinity) <= time) low = middle;
      else high = middle - 1;
    }
    return (this.lastFound = low);
  }

  private splitAt(time: Instant): number {
    const index = this.indexAt(time);
    const step = this.steps[index];
    if (!step || step.start === time) return index;
    this.steps.splice(index + 1, 0, stepOf(time, step.tiers, step.memory));
    return index + 1;
  }
}

type OnChange = (interval: Interval, fewerForSale: number, fewerForNothing: number) => void;

const countOf = (tiers: readonly Tier[]): number => tiers.reduce((sum, { processors }) => sum + processors, 0);
const cheapestFirst = (tiers: Tier[]): Tier[] =>
  tiers.filter(({ processors }) => processors > 0).sort((a, b) => a.price - b.price);
const stepOf = (start: Instant, tiers: readonly Tier[], memory: number): Step => ({
  start,
  tiers,
  processors: countOf(tiers),
  memory,
});
