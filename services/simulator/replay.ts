import type { Duration, Instant } from "../../wsdl/model/time.js";
import type { Booking } from "../planning/resources.js";
import { NO_USAGE, startOfWindow, Usage } from "../scheduler/policy/fairshare.js";
import { FULL_CYCLE, nextFenceChange, standingFences } from "../scheduler/policy/fences.js";
import { Plan, type Commitment } from "../scheduler/policy/plan.js";
import { nextProtectedStart, NO_MEMORY, type Policy, type WaitingJob } from "../scheduler/policy/policy.js";
import type { Rules } from "../scheduler/policy/rules.js";
import { RunHistory } from "../scheduler/policy/run-history.js";
import { Agenda } from "./agenda.js";
import { Machine } from "./machine.js";
import type { Trace, TraceJob } from "./swf.js";

export interface ReplayOptions {
  readonly rules: Rules;
  readonly policy: Policy;
  /** For a job that is made an advance reservation: how far ahead of its submission it asks to start. */
  readonly leadOf?: (job: TraceJob) => Duration | undefined;
  readonly onProgress?: (submitted: number) => void;
}

export interface Outcome {
  readonly job: TraceJob;
  readonly reserved: boolean;
  /** Its submission, or the start that its reservation asked for. */
  readonly readyAt: Instant;
  /** Absent if the policy never let it run. */
  start?: Instant;
}

interface Run extends Commitment {
  readonly outcome: Outcome;
  readonly waiting: WaitingJob;
}

const PROGRESS_EVERY = 1000;

/** Runs a trace through a policy, with one pass at each instant at which something happens. */
export function replay(trace: Trace, options: ReplayOptions): Outcome[] {
  return new Replay(trace, options).run();
}

class Replay {
  private readonly machine: Machine;
  private readonly plan: Plan;
  private readonly idlePlan: Plan;
  private readonly outcomes: Outcome[] = [];
  private readonly outcomeOf = new Map<string, Outcome>();
  private readonly commitments = new Set<Run>();
  private readonly ends = new Agenda<Run>();
  private readonly usage = new Usage();
  private readonly history = new RunHistory();
  private readonly queue: WaitingJob[] = [];
  private memory = NO_MEMORY;

  constructor(
    private readonly trace: Trace,
    private readonly options: ReplayOptions,
  ) {
    const { rules } = options;
    this.machine = new Machine(trace.processors, rules);
    const { cluster } = this.machine;
    const fences = standingFences(rules.settings.standingReservations, cluster);
    this.plan = Plan.of(cluster, rules, fences);
    this.idlePlan = this.plan.copy();
  }

  run(): Outcome[] {
    const { fairshare } = this.options.rules.settings;
    // With nothing left to run or arrive, only a timetable or fading usage can still let a job start.
    const patience = FULL_CYCLE + fairshare.interval * fairshare.depth;
    let [before, lastEvent] = [this.nextEvent(), this.nextEvent()];
    for (let now = before; now <= lastEvent + patience && now !== Infinity;) {
      this.charge(before, now);
      for (let run = this.ends.takeDue(now); run; run = this.ends.takeDue(now)) this.finish(run, now);
      for (let job = this.nextJob(); job && job.submittedAt <= now; job = this.nextJob()) this.submit(job, now);
      if (this.queue.length > 0) this.pass(now);

      const event = Math.min(this.nextEvent(), this.queue.length > 0 ? nextProtectedStart(this.memory, now) : Infinity);
      if (event !== Infinity) lastEvent = event;
      const nextWindow = fairshare.metric ? startOfWindow(now, fairshare) + fairshare.interval : Infinity;
      before = now;
      now = this.queue.length > 0 ? Math.min(event, nextWindow, nextFenceChange(this.plan.fences, now)) : event;
    }
    return this.outcomes;
  }

  private nextJob(): TraceJob | undefined {
    return this.trace.jobs[this.outcomes.length];
  }

  private nextEvent(): Instant {
    return Math.min(this.ends.next(), this.nextJob()?.submittedAt ?? Infinity);
  }

  private submit(job: TraceJob, now: Instant): void {
    const { leadOf, onProgress } = this.options;
    const lead = leadOf?.(job);
    const outcome: Outcome = { job, reserved: lead !== undefined, readyAt: now + (lead ?? 0), start: undefined };
    // Logs repeat ids, and the policy's must be distinct.
    const waiting = this.machine.waiting(
      job,
      this.outcomeOf.has(job.id) ? `${job.id}-${this.outcomes.length}` : job.id,
    );
    if (this.outcomes.push(outcome) % PROGRESS_EVERY === 0) onProgress?.(this.outcomes.length);
    if (outcome.reserved) {
      const booking = this.plan.earliestFit(waiting, outcome.readyAt);
      if (booking) this.commit(outcome, waiting, booking);
    } else if (this.idlePlan.earliestFit(waiting, now)) {
      // A live site refuses the others at submission.
      this.queue.push(waiting);
      this.outcomeOf.set(waiting.id, outcome);
    }
  }

  private pass(now: Instant): void {
    const { plan, commitments, queue, history, memory } = this;
    const { fairshare } = plan.rules.settings;
    const shares = fairshare.metric ? this.usage.sharesAt(now, fairshare) : NO_USAGE;
    const decisions = this.options.policy({ plan, commitments, queue, shares, history, memory }, now);
    this.memory = decisions.memory;
    for (const { job, booking } of decisions.starts) {
      const outcome = this.outcomeOf.get(job.id);
      if (outcome) this.commit(outcome, job, booking);
      this.outcomeOf.delete(job.id);
      queue.splice(
        queue.findIndex(({ id }) => id === job.id),
        1,
      );
    }
  }

  private commit(outcome: Outcome, waiting: WaitingJob, booking: Booking): void {
    const run = { outcome, waiting, booking, credentials: waiting.credentials };
    outcome.start = booking.start;
    this.plan.book(booking, run.credentials);
    this.commitments.add(run);
    this.ends.add(booking.start + outcome.job.runTime, run);
  }

  private finish(run: Run, now: Instant): void {
    const { waiting, booking, outcome } = run;
    const { width, runTime, cpuTime } = outcome.job;
    const { fairshare } = this.plan.rules.settings;
    this.plan.release(booking, waiting.credentials);
    this.commitments.delete(run);
    this.history.record(waiting.credentials.user, runTime, waiting.wallTime);
    if (fairshare.metric === "utilizedProcessors" && !outcome.reserved) {
      this.usage.charge(
        waiting.credentials,
        (width * cpuTime) / runTime,
        { start: booking.start, end: now },
        fairshare,
      );
    }
  }

  private charge(from: Instant, now: Instant): void {
    const { fairshare } = this.plan.rules.settings;
    for (const { waiting, booking, outcome } of fairshare.metric ? this.commitments : []) {
      if (fairshare.metric === "utilizedProcessors" && !outcome.reserved) continue;
      const interval = { start: Math.max(from, booking.start), end: now };
      this.usage.charge(waiting.credentials, waiting.size.processors, interval, fairshare);
    }
  }
}
