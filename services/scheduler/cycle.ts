import type { JobFailure } from "../../wsdl/model/job-failure.js";
import { holdsResources } from "../../wsdl/model/reservation.js";
import { SECOND, type Instant } from "../../wsdl/model/time.js";
import { Alarms, type Clock } from "../runtime/clock.js";
import { errorDetails, type Log } from "../runtime/log.js";
import type { SerialQueue } from "../runtime/serial-queue.js";
import { whyClosed, whyTooShort } from "./admission.js";
import type { Executor } from "./executor.js";
import { finished, stopped } from "./job-steps.js";
import type { Ledger } from "./ledger.js";
import type { Policy, Snapshot } from "./policy/policy.js";
import type { JobRecord, StartedJob } from "./records.js";
import { Runner } from "./runner.js";
import { reservationSnapshot, siteSnapshot } from "./snapshots.js";
import { latestStartIn, timeLimits } from "./time-limits.js";

const RETRY_DELAY = SECOND;

export interface CycleParts {
  readonly ledger: Ledger;
  /** Every change to the ledger goes through it. */
  readonly turns: SerialQueue;
  readonly policy: Policy;
  readonly executor: Executor;
  readonly clock: Clock;
  readonly log: Log;
}

/**
 * The scheduler's loop. A pass compares the ledger with the clock and does whatever is due, so it does not matter what
 * woke it, and the first pass after a restart is the recovery.
 */
export class Cycle {
  private readonly runner: Runner;
  private readonly alarms: Alarms;
  private passIsQueued = false;
  private closed = false;

  constructor(private readonly parts: CycleParts) {
    this.runner = new Runner(parts.executor, parts.log, () => this.wake());
    this.alarms = new Alarms(parts.clock);
    parts.ledger.watch(() => this.wake());
  }

  /** Events that come before the pass has begun share it. */
  wake(): void {
    if (this.passIsQueued) return;
    this.passIsQueued = true;
    const { turns, clock, log } = this.parts;
    void turns.run(async () => {
      this.passIsQueued = false;
      if (this.closed) return;
      const next = await this.pass().catch((error: unknown) => {
        log.error("a scheduling pass failed, and will be repeated", errorDetails(error));
        return clock.now() + RETRY_DELAY;
      });
      this.alarms.set("pass", next, () => this.wake());
    });
  }

  close(): void {
    this.closed = true;
    this.alarms.close();
  }

  /** Gives the time at which the next is due. */
  private async pass(): Promise<Instant> {
    const now = this.parts.clock.now();
    await this.collectOutcomes(now);
    await this.closeReservations(now);
    await this.stopJobs(now);
    await this.startJobs(now);
    await this.removeDestroyed();
    return this.nextBoundary(now);
  }

  private async collectOutcomes(now: Instant): Promise<void> {
    const { ledger } = this.parts;
    for (const job of ledger.runningJobs()) {
      const outcome = this.runner.outcomeOf(job.key);
      if (!outcome) continue;
      await ledger.jobs.put(finished(job, outcome, now));
      this.runner.forget(job.key);
    }
  }

  private async closeReservations(now: Instant): Promise<void> {
    const { ledger } = this.parts;
    for (const reservation of ledger.bookedReservations()) {
      const state = ledger.stateOf(reservation, now);
      if (state !== "Active" && !holdsResources(state)) await ledger.reservations.put({ ...reservation, state });
    }
  }

  private async stopJobs(now: Instant): Promise<void> {
    const { ledger } = this.parts;
    for (const job of ledger.waitingJobs()) {
      const failure = this.reservationFailure(job, now);
      if (failure) await ledger.jobs.put(stopped(job, failure, now));
    }
    for (const job of ledger.runningJobs().filter(({ stopping }) => !stopping)) {
      const limits = timeLimits(ledger, job);
      const failure =
        limits.stopAt <= now ? limits.failure : job.run.inReservation && this.reservationFailure(job, now);
      if (failure) await ledger.jobs.put(stopped(job, failure, now));
    }
    for (const job of ledger.runningJobs()) this.follow(job, now);
  }

  private reservationFailure(job: JobRecord, now: Instant): JobFailure | undefined {
    const { ledger } = this.parts;
    const reservation = ledger.reservationOf(job);
    if (!reservation) return undefined;
    const tooShort = job.run ? undefined : whyTooShort(job.wallTime, reservation, ledger.settings.killGrace, now);
    const message = whyClosed(ledger, reservation, now) ?? tooShort;
    return message === undefined ? undefined : { kind: "reservation", message };
  }

  /** Promised starts come first. */
  private async startJobs(now: Instant): Promise<void> {
    const { ledger } = this.parts;
    for (const reservation of ledger.bookedReservations()) {
      if (ledger.stateOf(reservation, now) !== "Active") continue;
      await this.startFrom(reservationSnapshot(ledger, reservation, now), true, now);
    }
    await this.startFrom(siteSnapshot(ledger, now), false, now);
  }

  private async startFrom(snapshot: Snapshot, inReservation: boolean, now: Instant): Promise<void> {
    const { ledger, policy } = this.parts;
    for (const { key, booking } of snapshot.queue.length === 0 ? [] : policy(snapshot, now)) {
      const job = ledger.jobs.get(key);
      if (!job) continue;
      const bindings = ledger.reservationOf(job)?.bindings ?? {};
      const started: StartedJob = { ...job, state: "Active", run: { booking, inReservation, bindings } };
      await ledger.jobs.put(started);
      this.follow(started, now);
    }
  }

  private follow(job: StartedJob, now: Instant): void {
    this.runner.follow(job, timeLimits(this.parts.ledger, job).killAt, now);
  }

  private async removeDestroyed(): Promise<void> {
    const { ledger, executor, clock } = this.parts;
    // A reservation for one job knows that it is spent from that job, so that must be written first.
    if (ledger.removableJobs().length > 0) await this.closeReservations(clock.now());
    for (const { key } of ledger.removableJobs()) {
      await executor.discard(key);
      await ledger.jobs.remove(key);
    }
    for (const { key } of ledger.removableReservations()) await ledger.reservations.remove(key);
  }

  private nextBoundary(now: Instant): Instant {
    const { ledger } = this.parts;
    const tooLateFor = (job: JobRecord): Instant[] => {
      const booking = ledger.reservationOf(job)?.booking;
      return booking ? [latestStartIn(booking, job.wallTime, ledger.settings.killGrace) + 1] : [];
    };
    const boundaries = [
      ...ledger
        .bookedReservations()
        .flatMap(({ booking, commitBy = Infinity }) => [booking.start, booking.end, commitBy]),
      ...ledger.runningJobs().map((job) => timeLimits(ledger, job)[job.stopping ? "killAt" : "stopAt"]),
      ...ledger.waitingJobs().flatMap(tooLateFor),
    ];
    return boundaries.reduce((next, time) => (time > now ? Math.min(next, time) : next), Infinity);
  }
}
