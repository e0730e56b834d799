import type { Instant } from "../../wsdl/model/time.js";

/** Things that fall due, earliest first, and in the order of their entry among equals. */
export class Agenda<T> {
  /** Latest first, so that the next is taken from the end. */
  private readonly entries: { time: Instant; item: T }[] = [];

  add(time: Instant, item: T): void {
    let [low, high] = [0, this.entries.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.entries[middle]?.time ?? time) > time) low = middle + 1;
      else high = middle;
    }
    this.entries.splice(low, 0, { time, item });
  }

  next(): Instant {
    return this.entries.at(-1)?.time ?? Infinity;
  }

  takeDue(now: Instant): T | undefined {
    return this.next() <= now ? this.entries.pop()?.item : undefined;
  }
}
