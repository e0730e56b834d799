import type { Duration, Instant, Interval } from "../../../wsdl/model/time.js";
import { isWithin } from "../../planning/market.js";
import type { Venue } from "./purchase.js";

/** Shares of a need's duration by which a search moves on: at first, at least, and at most. */
const [FIRST_STRIDE, SHORTEST_STRIDE, LONGEST_STRIDE] = [1 / 8, 1 / 32, 1 / 2];

/** A demand, less all that could only make it harder to meet: its shape, its pools, and closures. */
export interface Need {
  readonly width: number;
  readonly duration: Duration;
  readonly payment: number;
}

/** No start before `until` meets the need. */
interface Lesson extends Need {
  readonly until: Instant;
}

const isNoEasier = (need: Need, than: Need): boolean => need.width >= than.width && need.duration >= than.duration;

/**
 * Rules out starts on a set of nodes, without placing anything. Booking only takes from a market, so what was ruled out for
 * one need stays so for any that is no narrower, no shorter and pays no more. In a queue, most starts are ruled out that way.
 */
export class Sieve {
  private lessons: Lesson[] = [];

  constructor(
    private readonly venues: readonly Venue[],
    private readonly earliest: Instant,
  ) {}

  /** By what is known already, no start before this meets the need. */
  floor(need: Need): Instant {
    let floor = this.earliest;
    for (const lesson of this.lessons)
      if (lesson.until > floor && isNoEasier(need, lesson) && need.payment <= lesson.payment) floor = lesson.until;
    return floor;
  }

  /** No start from `from` up to this meets the need. It looks no further than it must to pass `latest`. */
  firstHope(need: Need, from: Instant, latest: Instant): Instant {
    const floor = this.floor(need);
    const hope = this.advance(need, Math.max(from, floor), latest);
    if (from <= floor && hope > floor) {
      const lesson = { ...need, until: hope };
      this.lessons = this.lessons.filter((old) => old.until > hope || !isNoEasier(old, lesson));
      this.lessons.push(lesson);
    }
    return hope;
  }

  /** Whether that many processors are for sale throughout, for no more than the payment. */
  affords({ width, payment }: Need, interval: Interval): boolean {
    const forNothing = payment === 0;
    if (this.venues.reduce((sum, { market }) => sum + market.mostProcessors(interval, forNothing), 0) < width)
      return false;
    const dear: { cost: number; processors: number }[] = [];
    let [cheap, cheapCost, offered] = [0, 0, 0];
    const note = (cost: number, processors: number): void => {
      if (!isWithin(cost, payment)) return;
      offered += processors;
      if (cost * width > payment) dear.push({ cost, processors });
      else {
        cheap += processors;
        cheapCost += cost * processors;
      }
    };
    for (const { curves, access } of this.venues) {
      for (const curve of curves) {
        curve.eachLot(interval, width, access.memory, note);
        if (cheap >= width) return true;
      }
    }
    if (offered < width) return false;
    let [left, total] = [width - cheap, cheapCost];
    for (const { cost, processors } of dear.sort((a, b) => a.cost - b.cost)) {
      total += cost * Math.min(left, processors);
      if ((left -= processors) <= 0) break;
    }
    // A purchase adds the same costs in another order, and has the last word.
    return isWithin(total, payment * (1 + 1e-9));
  }

  /** When something next begins or ends at any of its sites. */
  nextEdge(time: Instant): Instant {
    return Math.min(...this.venues.map(({ market }) => market.nextEdge(time)));
  }

  /** All windows that start within a stride have the rest of the first in common. If that is too dear, so are they all. */
  private advance(need: Need, from: Instant, latest: Instant): Instant {
    const { width, duration, payment } = need;
    const [only] = this.venues.length === 1 ? this.venues : [];
    const settled = Math.max(...this.venues.map(({ market }) => market.lastEdge()));
    let start = from;
    for (let share = FIRST_STRIDE; share >= SHORTEST_STRIDE;) {
      if (only) start = only.market.firstChance(width, duration, start, payment === 0);
      if (start > latest || start === Infinity) break;
      if (start >= settled) return this.affords(need, { start, end: start + duration }) ? start : Infinity;
      const last = start + Math.floor(duration * share);
      if (this.affords(need, { start: last, end: start + duration })) share /= 2;
      else [start, share] = [Math.max(last + 1, this.endOfCalm(last, duration)), Math.min(2 * share, LONGEST_STRIDE)];
    }
    return start;
  }

  /** While nothing begins or ends within a window, moving it changes nothing. */
  private endOfCalm(ruledOut: Instant, duration: Duration): Instant {
    return this.nextEdge(ruledOut) - duration + 1;
  }
}

/** One for each set of nodes, for as long as nothing is given back to their markets. */
export class Sieves {
  private readonly known = new Map<string, Sieve>();

  constructor(private readonly earliest: Instant) {}

  at(venues: readonly Venue[]): Sieve {
    const key = venues.map(({ site, access }) => `${site} ${access.memory} ${access.hosts?.join() ?? "*"}`).join("\n");
    const sieve = this.known.get(key) ?? new Sieve(venues, this.earliest);
    this.known.set(key, sieve);
    return sieve;
  }
}
