import type { Duration, Instant, Interval } from "../../wsdl/model/time.js";
import { insertAt, lastAtOrBefore, removeAt } from "./sorted.js";

/** How much of one thing is in use over time: a step function that starts at zero. */
export class Profile {
  constructor(
    /** `levels[i]` holds from `times[i]` up to `times[i + 1]`, and `edges[i]` intervals start or end at `times[i]`. */
    private times: Instant[] = [-Infinity],
    private levels: number[] = [0],
    private edges: number[] = [1],
    /** The arrays are a copy's too, until one of the two changes. */
    private isShared = false,
  ) {}

  copy(): Profile {
    this.isShared = true;
    return new Profile(this.times, this.levels, this.edges, true);
  }

  add(interval: Interval, amount: number): void {
    this.change(interval, amount, 1);
  }

  /** Takes back an `add`, steps and all, so that a long-lived profile does not grow. */
  remove(interval: Interval, amount: number): void {
    this.change(interval, -amount, -1);
  }

  peak({ start, end }: Interval): number {
    let peak = 0;
    for (let step = this.stepAt(start); this.time(step) < end; step++) peak = Math.max(peak, this.level(step));
    return peak;
  }

  /** Whether its peak does, which is often known long before the end. */
  exceeds(limit: number, { start, end }: Interval): boolean {
    for (let step = this.stepAt(start); this.time(step) < end; step++) if (this.level(step) > limit) return true;
    return limit < 0;
  }

  /** The first time from `notBefore` at which the level stays within `limit` for `duration`; Infinity if none. */
  firstStretch(limit: number, duration: Duration, notBefore: Instant): Instant {
    let start = notBefore;
    for (let step = this.stepAt(notBefore); this.time(step) < start + duration; step++) {
      if (this.level(step) > limit) start = this.time(step + 1);
    }
    return start;
  }

  /** The first time after `time` at which an interval starts or ends; Infinity if none. */
  nextStep(time: Instant): Instant {
    return this.time(this.stepAt(time) + 1);
  }

  lastStep(): Instant {
    return this.time(this.times.length - 1);
  }

  private change({ start, end }: Interval, amount: number, edge: 1 | -1): void {
    if (amount === 0 || end <= start) return;
    if (this.isShared) {
      this.times = this.times.slice();
      this.levels = this.levels.slice();
      this.edges = this.edges.slice();
      this.isShared = false;
    }
    const first = this.splitAt(start);
    const last = this.splitAt(end);
    const { levels } = this;
    for (let step = first; step < last; step++) levels[step] = (levels[step] ?? 0) + amount;
    this.countEdge(last, edge);
    this.countEdge(first, edge);
  }

  private countEdge(step: number, edge: 1 | -1): void {
    const edges = (this.edges[step] ?? 0) + edge;
    this.edges[step] = edges;
    if (edges !== 0) return;
    removeAt(this.times, step);
    removeAt(this.levels, step);
    removeAt(this.edges, step);
  }

  private time(step: number): Instant {
    // A read past the end would make the compiler give up its fast path for this array.
    return step < this.times.length ? (this.times[step] ?? 0) : Infinity;
  }

  private level(step: number): number {
    return this.levels[step] ?? 0;
  }

  private stepAt(time: Instant): number {
    return lastAtOrBefore(this.times, time);
  }

  private splitAt(time: Instant): number {
    const step = this.stepAt(time);
    if (this.time(step) === time) return step;
    insertAt(this.times, step + 1, time);
    insertAt(this.levels, step + 1, this.level(step));
    insertAt(this.edges, step + 1, 0);
    return step + 1;
  }
}
