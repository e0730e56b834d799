import type { Duration, Instant } from "../../wsdl/model/time.js";
import type { Booking } from "../planning/resources.js";
import { NO_USAGE, startOfWindow, Usage } from "../scheduler/policy/fairshare.js";
import { FULL_CYCLE, nextFenceChange, standingFences } from "../scheduler/policy/fences.js";
import { Plan, type Commitment } from "../scheduler/policy/plan.js";
import {
  nextProtectedStart,
  NO_MEMORY,
  type Policy,
  type Snapshot,
  type WaitingJob,
} from "../scheduler/policy/policy.js";
import type { Rules } from "../scheduler/policy/rules.js";
import { RunHistory } from "../scheduler/policy/run-history.js";
import { Agenda } from "./agenda.js";
import { Machine } from "./machine.js";
import type { TraceJob } from "./swf.js";

export interface SitePolicy {
  readonly rules: Rules;
  readonly policy: Policy;
}

export interface Outcome {
  readonly job: TraceJob;
  readonly reserved: boolean;
  /** Its submission, or the start that its reservation asked for. */
  readonly readyAt: Instant;
  /** Absent if the policy never let it run. */
  start?: Instant;
}

/** A job with its booking. It runs, or else it is promised that booking. */
export interface Run extends Commitment {
  readonly outcome: Outcome;
  readonly waiting: WaitingJob;
}

/** One site under its real policy. Its caller keeps the clock, and it writes each job's start into its outcome. */
export class SimulatedSite {
  readonly machine: Machine;
  /** With nothing booked. */
  readonly idlePlan: Plan;
  /** With nothing left to run or arrive, only a timetable or fading usage can still let a job start, within this. */
  readonly patience: Duration;
  /** It rises with each change to the queue or the bookings. */
  version = 0;
  private readonly plan: Plan;
  private readonly outcomeOf = new Map<string, Outcome>();
  private readonly commitments = new Set<Run>();
  private readonly ends = new Agenda<Run>();
  private readonly usage = new Usage();
  private readonly history = new RunHistory();
  private readonly queue: WaitingJob[] = [];
  private memory = NO_MEMORY;
  private now = -Infinity;
  private submissions = 0;
  private passedVersion = 0;

  constructor(
    readonly processors: number,
    readonly regime: SitePolicy,
  ) {
    const { rules } = regime;
    const { fairshare, standingReservations } = rules.settings;
    this.machine = new Machine(processors, rules);
    const { cluster } = this.machine;
    this.plan = Plan.of(cluster, rules, standingFences(standingReservations, cluster));
    this.idlePlan = this.plan.copy();
    this.patience = FULL_CYCLE + fairshare.interval * fairshare.depth;
  }

  get queueLength(): number {
    return this.queue.length;
  }

  get isInUse(): boolean {
    return this.commitments.size > 0;
  }

  /** By the jobs that have started, whatever is booked. */
  idleProcessors(): number {
    let idle = this.processors;
    for (const { outcome } of this.commitments) if ((outcome.start ?? Infinity) <= this.now) idle -= outcome.job.width;
    return idle;
  }

  /** The next end or protected start. */
  nextEvent(): Instant {
    return Math.min(this.ends.next(), this.queue.length > 0 ? nextProtectedStart(this.memory, this.now) : Infinity);
  }

  /** When a timetable or a new fairshare window may next let a job start. There is no end to these. */
  nextChance(): Instant {
    if (this.queue.length === 0) return Infinity;
    const { fairshare } = this.plan.rules.settings;
    const nextWindow = fairshare.metric ? startOfWindow(this.now, fairshare) + fairshare.interval : Infinity;
    return Math.min(nextWindow, nextFenceChange(this.plan.fences, this.now));
  }

  advanceTo(now: Instant): void {
    if (now >= Math.min(this.nextEvent(), this.nextChance())) this.version += 1;
    this.charge(now);
    this.now = now;
    for (let run = this.ends.takeDue(now); run; run = this.ends.takeDue(now)) this.finish(run);
  }

  /** Gives the job as it waits in the queue, if it does. */
  submit(outcome: Outcome): WaitingJob | undefined {
    const waiting = this.waitingFor(outcome);
    this.version += 1;
    if (outcome.reserved) {
      const booking = this.plan.earliestFit(waiting, outcome.readyAt);
      if (booking) this.start(outcome, waiting, booking);
      return undefined;
    }
    // A live site refuses the others at submission.
    return this.idlePlan.earliestFit(waiting, this.now) && this.enqueue(outcome, waiting);
  }

  /** Books for a job, which `begin` starts unless the policy has started it early. */
  promise(outcome: Outcome, booking: Booking, mayStartEarly: boolean): Run {
    const waiting = this.waitingFor(outcome);
    const promised = this.book(outcome, waiting, booking);
    if (mayStartEarly) this.enqueue(outcome, { ...waiting, early: { promised } });
    return promised;
  }

  withdraw(promised: Run): void {
    this.release(promised);
    if (this.outcomeOf.get(promised.waiting.id) === promised.outcome) this.dequeue(promised.waiting.id);
  }

  begin(promised: Run): void {
    const { outcome, waiting, booking } = promised;
    this.withdraw(promised);
    this.start(outcome, waiting, { ...booking, start: this.now, end: this.now + booking.end - booking.start });
  }

  /** Runs the policy, if anything has happened since it last ran. */
  pass(): void {
    if (this.queue.length > 0 && this.version !== this.passedVersion) {
      const decisions = this.regime.policy(this.snapshot(), this.now);
      this.memory = decisions.memory;
      for (const { job, booking } of decisions.starts) {
        const outcome = this.outcomeOf.get(job.id);
        for (const run of job.early ? this.commitments : []) if (run === job.early?.promised) this.release(run);
        if (outcome) this.start(outcome, job, booking);
        this.dequeue(job.id);
      }
    }
    this.passedVersion = this.version;
  }

  snapshot(): Snapshot {
    const { plan, commitments, queue, history, memory } = this;
    const { fairshare } = plan.rules.settings;
    const shares = fairshare.metric ? this.usage.sharesAt(this.now, fairshare) : NO_USAGE;
    return { plan, commitments, queue, shares, history, memory };
  }

  /** Logs repeat ids, and the policy's must be distinct. */
  private waitingFor({ job }: Outcome): WaitingJob {
    const number = this.submissions++;
    return this.machine.waiting(job, this.outcomeOf.has(job.id) ? `${job.id}-${number}` : job.id);
  }

  private enqueue(outcome: Outcome, waiting: WaitingJob): WaitingJob {
    this.queue.push(waiting);
    this.outcomeOf.set(waiting.id, outcome);
    return waiting;
  }

  private dequeue(id: string): void {
    const place = this.queue.findIndex((job) => job.id === id);
    this.queue.splice(place, 1);
    this.outcomeOf.delete(id);
  }

  private book(outcome: Outcome, waiting: WaitingJob, booking: Booking): Run {
    const run = { outcome, waiting, booking, credentials: waiting.credentials };
    this.plan.book(booking, run.credentials);
    this.commitments.add(run);
    this.version += 1;
    return run;
  }

  private release(run: Run): void {
    this.plan.release(run.booking, run.credentials);
    this.commitments.delete(run);
    this.version += 1;
  }

  private start(outcome: Outcome, waiting: WaitingJob, booking: Booking): void {
    outcome.start = booking.start;
    this.ends.add(booking.start + outcome.job.runTime, this.book(outcome, waiting, booking));
  }

  private finish(run: Run): void {
    const { waiting, booking, outcome } = run;
    const { width, runTime, cpuTime } = outcome.job;
    const { fairshare } = this.plan.rules.settings;
    this.release(run);
    this.history.record(waiting.credentials.user, runTime, waiting.wallTime);
    if (fairshare.metric !== "utilizedProcessors" || outcome.reserved) return;
    const interval = { start: booking.start, end: this.now };
    this.usage.charge(waiting.credentials, (width * cpuTime) / runTime, interval, fairshare);
  }

  private charge(until: Instant): void {
    const { fairshare } = this.plan.rules.settings;
    for (const { waiting, booking, outcome } of fairshare.metric ? this.commitments : []) {
      if (fairshare.metric === "utilizedProcessors" && !outcome.reserved) continue;
      const interval = { start: Math.max(this.now, booking.start), end: until };
      this.usage.charge(waiting.credentials, waiting.size.processors, interval, fairshare);
    }
  }
}
