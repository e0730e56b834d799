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
  readonly memory: number;
}

/** So many more processors, each at this cost for a whole interval. */
export interface Lot {
  readonly cost: number;
  readonly processors: number;
}

/** One node's processors over time, by price. A job is tied to none of them, so at each instant it buys the cheapest. */
export class PriceCurve {
  private steps: Step[];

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
  lots({ start, end }: Interval, most: number): { lots: Lot[]; processors: number; memory: number } {
    // By how much the cost of the n-th processor is above that of the one before it.
    const rises = new Map([[0, 0]]);
    let [processors, memory] = [this.node.processors, Infinity];
    for (
      let index = this.indexAt(start), step = this.steps[index];
      step && step.start < end && processors > 0;
      step = this.steps[++index]
    ) {
      const hours = (Math.min(end, this.steps[index + 1]?.start ?? end) - Math.max(start, step.start)) / HOUR;
      let [below, lastPrice] = [0, 0];
      for (const tier of step.tiers) {
        if (below < most && tier.price > lastPrice)
          rises.set(below, (rises.get(below) ?? 0) + (tier.price - lastPrice) * hours);
        [below, lastPrice] = [below + tier.processors, tier.price];
      }
      [processors, memory] = [Math.min(processors, below), Math.min(memory, step.memory)];
    }
    const wanted = Math.min(most, processors);
    const firsts = [...rises.keys()].filter((first) => first < wanted).sort((a, b) => a - b);
    let cost = 0;
    const lots = firsts.map((first, index) => ({
      cost: (cost += rises.get(first) ?? 0),
      processors: (firsts[index + 1] ?? wanted) - first,
    }));
    return { lots, processors, memory };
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
      return { start: step.start, tiers, memory: step.memory - memory };
    });
  }

  /** Makes processors that were not for sale idle. */
  giveBack(interval: Interval, processors: number, memory: number, onChange: OnChange): void {
    this.change(interval, onChange, ({ start, tiers, memory: free }) => {
      const idle = {
        price: this.idlePriceAt(start),
        processors: Math.min(processors, this.node.processors - countOf(tiers)),
      };
      return { start, tiers: cheapestFirst([...tiers, idle]), memory: Math.min(this.node.memory, free + memory) };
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
    return { start, tiers: cheapestFirst([...tiers, { price: this.idlePriceAt(start), processors: idle }]), memory };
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
    let [low, high] = [0, this.steps.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if ((this.steps[middle]?.start ?? Infinity) <= time) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  private splitAt(time: Instant): number {
    const index = this.indexAt(time);
    const step = this.steps[index];
    if (!step || step.start === time) return index;
    this.steps.splice(index + 1, 0, { ...step, start: time });
    return index + 1;
  }
}

type OnChange = (interval: Interval, fewerForSale: number, fewerForNothing: number) => void;

const countOf = (tiers: readonly Tier[]): number => tiers.reduce((sum, { processors }) => sum + processors, 0);
const cheapestFirst = (tiers: Tier[]): Tier[] =>
  tiers.filter(({ processors }) => processors > 0).sort((a, b) => a.price - b.price);
