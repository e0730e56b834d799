import type { Duration, Instant, Interval } from "../../wsdl/model/time.js";

/** How much of one thing is in use over time: a step function that starts at zero. */
export class Profile {
  /** `levels[i]` holds from `times[i]` up to `times[i + 1]`, and `edges[i]` intervals start or end at `times[i]`. */
  private times: Instant[] = [-Infinity];
  private levels: number[] = [0];
  private edges: number[] = [1];
  /** The arrays are a copy's too, until one of the two changes. */
  private isShared = false;

  copy(): Profile {
    this.isShared = true;
    return Object.assign(new Profile(), this);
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
      [this.times, this.levels, this.edges] = [this.times.slice(), this.levels.slice(), this.edges.slice()];
      this.isShared = false;
    }
    const first = this.splitAt(start);
    const last = this.splitAt(end);
    for (let step = first; step < last; step++) this.levels[step] = this.level(step) + amount;
    this.countEdge(last, edge);
    this.countEdge(first, edge);
  }

  private countEdge(step: number, edge: 1 | -1): void {
    const edges = (this.edges[step] ?? 0) + edge;
    this.edges[step] = edges;
    if (edges !== 0) return;
    this.times.splice(step, 1);
    this.levels.splice(step, 1);
    this.edges.splice(step, 1);
  }

  private time(step: number): Instant {
    return this.times[step] ?? Infinity;
  }

  private level(step: number): number {
    return this.levels[step] ?? 0;
  }

  private stepAt(time: Instant): number {
    let low = 0;
    let high = this.times.length - 1;
    while (low < high) {
      const middle = (low + high + 1) >>> 1;
      if (this.time(middle) <= time) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  private splitAt(time: Instant): number {
    const step = this.stepAt(time);
    if (this.time(step) === time) return step;
    this.times.splice(step + 1, 0, time);
    this.levels.splice(step + 1, 0, this.level(step));
    this.edges.splice(step + 1, 0, 0);
    return step + 1;
  }
}
