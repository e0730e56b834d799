import type { Instant } from "../../../wsdl/model/time.js";
import type { Booking } from "../../planning/resources.js";
import type { Plan } from "./plan.js";
import type { Snapshot, Start, WaitingJob } from "./policy.js";
import type { Level } from "./throttle.js";

/** The decisions of one pass so far, on a copy of the plan. Each is booked before the next is judged. */
export class Pass {
  readonly plan: Plan;
  readonly starts: Start[] = [];
  readonly protections = new Map<string, Booking>();
  private idle: number;

  constructor(
    snapshot: Snapshot,
    readonly now: Instant,
  ) {
    this.plan = snapshot.plan.copy();
    this.idle = this.plan.idleProcessors(now);
  }

  fitsNow(job: WaitingJob, level: Level, preferred?: readonly string[]): Booking | undefined {
    return job.size.processors > this.idle ? undefined : this.plan.fit(job, this.now, level, preferred);
  }

  start(job: WaitingJob, level: Level, preferred?: readonly string[]): boolean {
    const booking = this.fitsNow(job, level, preferred);
    if (booking) this.take(job, booking);
    return booking !== undefined;
  }

  /** Gives the job its earliest window, now or later. One that can never start has none, and holds nobody back. */
  schedule(job: WaitingJob, level: Level): Booking | undefined {
    const booking = this.plan.earliestFit(job, this.now, level);
    if (booking) this.take(job, booking);
    return booking;
  }

  /** Jobs whose start is promised come last, and move up only into what nobody else wants. */
  startEarlyJobs(queue: readonly WaitingJob[]): void {
    for (const job of queue) {
      if (!job.early || job.size.processors > this.idle) continue;
      const { promised } = job.early;
      if (promised) this.plan.release(promised.booking, promised.credentials);
      if (!this.start(job, "hard") && promised) this.plan.book(promised.booking, promised.credentials);
    }
  }

  private take(job: WaitingJob, booking: Booking): void {
    this.plan.book(booking, job.credentials);
    if (booking.start > this.now) {
      this.protections.set(job.id, booking);
    } else {
      this.starts.push({ job, booking });
      this.idle = this.plan.idleProcessors(this.now);
    }
  }
}
