import { Refusal } from "../../wsdl/model/errors.js";
import type { JobFailure } from "../../wsdl/model/job-failure.js";
import { holdsResources } from "../../wsdl/model/reservation.js";
import { SECOND, type Instant, type Interval } from "../../wsdl/model/time.js";
import { latestStartIn } from "../planning/latest-start.js";
import { nodesOf } from "../planning/resources.js";
import { Alarms } from "../runtime/clock.js";
import { errorDetails } from "../runtime/log.js";
import { Stopwatch } from "../runtime/stopwatch.js";
import { partBoundaries } from "./agent/part-rules.js";
import { settleDependencies } from "./batch/dependencies.js";
import { rerun, stopped } from "./job-steps.js";
import { launchOf } from "./launch.js";
import type { SiteParts } from "./parts.js";
import { nextFenceChange } from "./policy/fences.js";
import { nextProtectedStart } from "./policy/policy.js";
import { allDone, portionsOf } from "./portions.js";
import { hasOwnTerms, isRerunnable, type JobRecord, type StartedJob } from "./records.js";
import { repaired } from "./repair.js";
import { reservationFailure } from "./reservation-fit.js";
import { removeWhatIsDue } from "./retention.js";
import { Runner } from "./runner.js";
import { Staging } from "./staging/staging.js";
import { timeLimits } from "./time-limits.js";

const RETRY_DELAY = SECOND;
/** A pass ranks the whole queue. Beyond this length, new jobs share one that comes later by so many ms for each that waits. */
const SHORT_QUEUE = 500;
const REST_PER_JOB = 0.01;

/**
 * The scheduler's loop. A pass compares the ledger with the clock and does whatever is due, so it does not matter what
 * woke it, and the first pass after a restart is the recovery.
 */
export class Cycle {
  readonly stopwatch = new Stopwatch();
  private readonly runner: Runner;
  private readonly staging: Staging;
  private readonly alarms: Alarms;
  private passIsQueued = false;
  private rest: Interval = { start: 0, end: 0 };
  private closed = false;

  constructor(private readonly parts: SiteParts) {
    this.runner = new Runner(
      parts.executor,
      (job) => launchOf(parts.ledger, job),
      parts.log,
      () => this.wake(),
    );
    this.staging = new Staging(parts, () => this.wake());
    this.alarms = new Alarms(parts.clock);
    const { jobs, reservations, outages, arrays, inHand } = parts.ledger;
    for (const table of [reservations, outages, arrays]) table.watch(() => this.wake());
    jobs.watch((before, job) => {
      // A command that works through many jobs wakes it once, when it is done.
      if (inHand.has((job ?? before)?.key ?? "")) return;
      if (job && !before && !hasOwnTerms(job)) this.wakeAfterRest();
      else this.wake();
    });
  }

  /** Events that come before the pass has begun share it. */
  wake(): void {
    if (this.passIsQueued) return;
    this.passIsQueued = true;
    const { ledger, turns, clock, log } = this.parts;
    void turns.run(async () => {
      this.passIsQueued = false;
      if (this.closed) return;
      this.alarms.clear("rest");
      const next = await this.stopwatch
        .time(() => this.pass())
        .catch((error: unknown) => {
          log.error("a scheduling pass failed, and will be repeated", errorDetails(error));
          // The job that has filled the disk must still be stopped in time.
          for (const job of ledger.runningJobs()) this.follow(job, clock.now());
          return clock.now() + RETRY_DELAY;
        });
      this.alarms.set("pass", next, () => this.wake());
      const rest = Math.floor((ledger.waitingJobs().length - SHORT_QUEUE) * REST_PER_JOB);
      this.rest = { start: clock.now(), end: clock.now() + rest };
    });
  }

  close(): Promise<void> {
    this.closed = true;
    this.alarms.close();
    return this.staging.close();
  }

  private wakeAfterRest(): void {
    const now = this.parts.clock.now();
    if (this.rest.start <= now && now < this.rest.end) this.alarms.set("rest", this.rest.end, () => this.wake());
    else this.wake();
  }

  /** Gives the time at which the next is due. */
  private async pass(): Promise<Instant> {
    const now = this.parts.clock.now();
    await this.parts.engine.catchUp(now);
    await this.collectOutcomes(now);
    await this.closeReservations(now);
    await this.stopJobs(now);
    await this.repairReservations(now);
    await settleDependencies(this.parts.ledger, now);
    await this.parts.engine.startJobs(now, (job) => this.follow(job, now));
    this.staging.follow();
    // A reservation for one job knows that it is spent from that job, so that must be written before the job goes.
    await this.closeReservations(now);
    const nextRemoval = await removeWhatIsDue(this.parts, now);
    await this.parts.past.saveIfDue(now);
    return Math.min(nextRemoval, this.nextBoundary(now));
  }

  private async collectOutcomes(now: Instant): Promise<void> {
    const { ledger } = this.parts;
    const ended = ledger.runningJobs().flatMap((job) => this.runner.ended(job, now) ?? []);
    const record = (job: JobRecord): Promise<void> => ledger.jobs.put(job).then(() => this.runner.forget(job.key));
    for (const portion of portionsOf(ended)) await allDone(portion.map(record));
  }

  private async closeReservations(now: Instant): Promise<void> {
    const { ledger } = this.parts;
    for (const reservation of ledger.bookedReservations().filter((it) => ledger.isCommittedByItsJob(it)))
      await ledger.reservations.put({ ...reservation, state: "Reserved", commitBy: undefined });
    for (const reservation of ledger.bookedReservations()) {
      const state = ledger.stateOf(reservation, now);
      if (state === "Active" || holdsResources(state)) continue;
      await ledger.reservations.put({ ...reservation, state, closedAt: Math.min(now, reservation.commitBy ?? now) });
    }
  }

  private async stopJobs(now: Instant): Promise<void> {
    const { ledger, engine } = this.parts;
    for (const waiting of ledger.waitingOnTerms()) {
      const failure = reservationFailure(ledger, waiting, now);
      if (!failure) continue;
      const job = await engine.recall(waiting);
      if (job.state === "Pending") await ledger.jobs.put(stopped(job, failure, now));
    }
    for (const job of ledger.runningJobs().filter(({ stopping }) => !stopping)) {
      const limits = timeLimits(ledger, job);
      const failure =
        limits.stopAt <= now
          ? limits.failure
          : (this.nodeFailure(job) ?? (job.run.inReservation && reservationFailure(ledger, job, now)));
      if (!failure) continue;
      await ledger.jobs.put((failure.kind === "lost" && isRerunnable(job) ? rerun : stopped)(job, failure, now));
    }
    for (const job of ledger.runningJobs()) this.follow(job, now);
  }

  private nodeFailure({ run }: StartedJob): JobFailure | undefined {
    const down = nodesOf(run.booking).find((node) => this.parts.ledger.outageOf(node)?.state === "down");
    return down === undefined ? undefined : { kind: "lost", message: `its node ${down} went down` };
  }

  /** The earliest first, since it has the least time to be mended some other way. */
  private async repairReservations(now: Instant): Promise<void> {
    const { ledger, engine, log } = this.parts;
    for (const reservation of ledger.liveReservations(now).sort((a, b) => a.booking.start - b.booking.start)) {
      const booking = repaired(ledger, reservation, now);
      if (!booking) continue;
      try {
        await engine.secure({ ...reservation, booking });
      } catch (error) {
        if (error instanceof Refusal) continue;
        throw error;
      }
      for (const job of ledger.jobsOf(reservation)) await engine.recall(job);
      await ledger.reservations.put({ ...reservation, booking });
      log.audit("repair", { id: reservation.id, key: reservation.key, nodes: nodesOf(booking).join(" ") });
    }
  }

  private follow(job: StartedJob, now: Instant): void {
    this.runner.follow(job, timeLimits(this.parts.ledger, job), now);
  }

  private nextBoundary(now: Instant): Instant {
    const { ledger, past } = this.parts;
    const byPolicy = [
      nextProtectedStart(past.memory, now),
      nextFenceChange(ledger.standingFences, now),
      now + ledger.regime.rules.settings.passInterval,
    ];
    const tooLateFor = (job: JobRecord): Instant[] => {
      const booking = ledger.reservationOf(job)?.booking;
      return booking ? [latestStartIn(booking, job.wallTime, ledger.settings.killGrace) + 1] : [];
    };
    const boundaries = [
      ...ledger
        .bookedReservations()
        .flatMap(({ booking, commitBy = Infinity }) => [booking.start, booking.end, commitBy]),
      ...ledger.runningJobs().map((job) => timeLimits(ledger, job)[job.stopping ? "killAt" : "stopAt"]),
      ...ledger
        .waitingOnTerms()
        .flatMap((job) => [...tooLateFor(job), ...partBoundaries(ledger, job), job.batch?.notBefore ?? Infinity]),
      ...(ledger.waitingJobs().length > 0 ? byPolicy : []),
    ];
    return boundaries.reduce((next, time) => (time > now ? Math.min(next, time) : next), Infinity);
  }
}
