import type { Duration, Instant } from "../../../wsdl/model/time.js";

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
 * What searches on one set of nodes have found. Booking only takes from a market, so what was ruled out for one need stays
 * so for any that is no narrower, no shorter and pays no more. In a queue, most starts are ruled out that way.
 */
export class Lessons {
  /** The furthest first. */
  private readonly all: Lesson[] = [];

  constructor(private readonly earliest: Instant) {}

  /** No start before this meets the need. */
  floor(need: Need): Instant {
    for (const lesson of this.all) if (isNoEasier(need, lesson) && need.payment <= lesson.payment) return lesson.until;
    return this.earliest;
  }

  /** Payments only fall along a queue, so it replaces those that go no further for harder needs, whatever they paid. */
  add({ width, duration, payment }: Need, until: Instant): void {
    const { all } = this;
    let carried: Lesson | undefined = { width, duration, payment, until };
    const lesson = carried;
    let kept = all.findIndex((old) => old.until <= until);
    if (kept < 0) kept = all.length;
    for (let at = kept, { length } = all; at < length; at++) {
      const old = all[at];
      if (!old || isNoEasier(old, lesson)) continue;
      all[kept++] = carried;
      carried = old;
    }
    all[kept++] = carried;
    all.length = kept;
  }
}
