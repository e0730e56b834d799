/** So many processors at one price for an hour. */
export interface Tier {
  readonly price: number;
  readonly processors: number;
}

/** What a node has for sale at one instant. Equal ones are shared, which keeps a large market within the processor's cache. */
export class Step {
  readonly processors: number = 0;
  /** Those at no price. */
  readonly free: number = 0;
  /** By the processors taken, what `less` last gave. */
  private remainders: (Step | undefined)[] | undefined;

  constructor(
    /** Cheapest first. */
    readonly tiers: readonly Tier[],
    readonly memory: number,
  ) {
    for (const { price, processors } of tiers) {
      this.processors += processors;
      if (price === 0) this.free += processors;
    }
  }

  /** Without its cheapest processors, or as many as it has. */
  less(processors: number, memory: number): Step {
    const known = this.remainders?.[processors];
    if (known?.memory === this.memory - memory) return known;
    let left = processors;
    let soldOut = 0;
    for (const tier of this.tiers) {
      if (tier.processors > left) break;
      left -= tier.processors;
      soldOut++;
    }
    const tiers = this.tiers.slice(soldOut);
    const [cheapest] = tiers;
    if (cheapest && left > 0) tiers[0] = { price: cheapest.price, processors: cheapest.processors - left };
    const rest = new Step(tiers, this.memory - memory);
    if (processors <= this.processors) (this.remainders ??= new Array<Step>(this.processors + 1))[processors] = rest;
    return rest;
  }
}

/** One market's. */
export class Steps {
  private readonly known = new Map<string, Step>();

  of(unsorted: readonly Tier[], memory: number): Step {
    const tiers = unsorted.filter(({ processors }) => processors > 0).sort((a, b) => a.price - b.price);
    let key = `${memory}`;
    for (const { price, processors } of tiers) key += ` ${processors}@${price}`;
    const step = this.known.get(key) ?? new Step(tiers, memory);
    this.known.set(key, step);
    return step;
  }
}
