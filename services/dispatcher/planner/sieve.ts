import type { Instant, Interval } from "../../../wsdl/model/time.js";
import { ROUNDING } from "../../planning/market.js";
import type { Buyer } from "../../planning/price-curve.js";
import { Lessons, type Need } from "./lessons.js";
import type { Venue } from "./purchase.js";

/** Shares of a need's duration by which a search moves on: at first, at least, and at most. */
const [FIRST_STRIDE, SHORTEST_STRIDE, LONGEST_STRIDE] = [1 / 32, 1 / 128, 1 / 4];

/** Rules out starts on a set of nodes, without placing anything. */
export class Sieve {
  readonly lessons: Lessons;

  constructor(
    private readonly venues: readonly Venue[],
    private readonly earliest: Instant,
  ) {
    this.lessons = new Lessons(earliest);
  }

  /**
   * The first start to try from `from` on at which the need can be met, or a time past `latest`. All windows that start
   * within a stride have the rest of the first in common. If that is too dear, so are they all.
   */
  firstHope(need: Need, from: Instant, latest: Instant, mayTeach: boolean): Instant {
    const { duration } = need;
    const affords = (start: Instant, end: Instant): boolean => this.margin(need, { start, end }) !== undefined;
    // All starts before `open` are ruled out, also those between edges, for windows that are longer by `slack`.
    let open = from;
    let slack = 0;
    const teach = (): void => {
      if (mayTeach && open > from) this.lessons.add({ ...need, duration: duration + slack }, open);
    };
    let share = FIRST_STRIDE;
    let edge = from;
    for (let tried = -Infinity, looked = -Infinity; ;) {
      if (open !== looked) {
        open = looked = this.firstChance(need, open);
        edge = open === this.earliest ? open : this.nextEdge(open - 1);
      }
      if (edge > latest || edge === Infinity) break;
      const last = Math.min(open + Math.floor(duration * share), latest);
      if (!affords(last, open + duration)) {
        // While nothing begins or ends within a window, moving it changes nothing.
        open = Math.max(last, this.nextEdge(last) - duration) + 1;
        share = Math.min(2 * share, LONGEST_STRIDE);
        continue;
      }
      const isNext = edge !== tried && this.nextEdge(edge) > last;
      if (isNext && affords(edge, edge + duration)) break;
      if (isNext) tried = edge;
      if (edge !== tried || share > SHORTEST_STRIDE) {
        share /= 4;
        continue;
      }
      if (edge - open > slack) teach();
      slack = Math.max(slack, edge - open);
      open = edge + 1;
    }
    teach();
    return edge;
  }

  /**
   * A cost up to which enough processors are for sale throughout, if the cheapest of them are within the payment. Those
   * below the mean that it can pay are taken first, and what they save raises the mean for the rest.
   */
  margin({ width, payment }: Need, interval: Interval): number | undefined {
    // A purchase adds the same costs in another order, and has the last word.
    const tally = new Tally(width, payment * (1 + 2 * ROUNDING));
    while (tally.raiseMean()) {
      for (const { market, access, hosts } of this.venues) {
        const isMet = market.someNode(interval, tally.mean, (curve) => {
          if (hosts?.has(curve.node.name) !== false) curve.offerLots(interval, width, access.memory, tally);
          return tally.left <= 0;
        });
        if (isMet) return tally.dearest;
      }
    }
    return undefined;
  }

  /** When something next begins or ends at any of its sites. */
  private nextEdge(time: Instant): Instant {
    let next = Infinity;
    for (const { market } of this.venues) next = Math.min(next, market.nextEdge(time));
    return next;
  }

  private firstChance({ width, duration, payment }: Need, from: Instant): Instant {
    const only = this.venues.length === 1 ? this.venues[0] : undefined;
    return only ? only.market.firstChance(width, duration, from, payment === 0) : from;
  }
}

/** Takes each lot that costs no more than the mean, once. */
class Tally implements Buyer {
  mean = -Infinity;
  dearest = 0;
  private lastMean = -Infinity;

  constructor(
    public left: number,
    private budget: number,
  ) {}

  /** To what it can pay for each of those that are left. False if that is no higher. */
  raiseMean(): boolean {
    this.lastMean = this.mean;
    this.mean = this.budget / this.left;
    return this.mean > this.lastMean;
  }

  offer(cost: number, processors: number): void {
    if (cost <= this.lastMean || cost > this.mean) return;
    this.left -= processors;
    this.dearest = Math.max(this.dearest, cost);
    this.budget -= cost * processors;
  }
}

/** One for each set of nodes, for as long as nothing is given back to their markets. */
export class Sieves {
  private readonly known = new Map<string, Sieve>();

  constructor(private readonly earliest: Instant) {}

  at(venues: readonly Venue[]): Sieve {
    let key = "";
    for (const { site, access } of venues) key += `${site} ${access.memory} ${access.hosts?.join() ?? "*"}\n`;
    const sieve = this.known.get(key) ?? new Sieve(venues, this.earliest);
    this.known.set(key, sieve);
    return sieve;
  }
}
