import type { Access } from "../../../wsdl/model/agent.js";
import { mayPass } from "../../../wsdl/model/errors.js";
import { holdsResources } from "../../../wsdl/model/reservation.js";
import { SECOND, type Instant } from "../../../wsdl/model/time.js";
import { formatDuration } from "../../../wsdl/text/duration.js";
import { latestStartIn } from "../../planning/latest-start.js";
import type { Work } from "../../planning/work.js";
import { Alarms } from "../../runtime/clock.js";
import { errorDetails } from "../../runtime/log.js";
import { inSlices } from "../../runtime/slices.js";
import { Stopwatch } from "../../runtime/stopwatch.js";
import type { DispatcherParts } from "../parts.js";
import type { Allocation } from "../planner/demand.js";
import { dueTime, planGrid, planning } from "../planner/planner.js";
import type { GridJob, GridReservation } from "../records.js";
import { PlainLink } from "../sites/plain-link.js";
import type { GridSite } from "../sites/site.js";
import type { Survey } from "../sites/survey.js";
import { awaitingFiles, isAtItsHold, sendsAhead } from "../staging/steps.js";
import { openingMarkets } from "./markets.js";
import { placementOf } from "./orders.js";
import { gridQueue } from "./queue.js";
import { whyNowhere } from "./room.js";
import { ended } from "./steps.js";
import { demandWithin, marketsWithin, obstacleWithin, whyNotWithin } from "./within.js";

/** With no event, pauses still run out, and forecasts expire. */
const LONGEST_REST = 5 * SECOND;
/** Between cycles, for each job that was planned. It keeps a long queue from taking all of the service's time. */
const REST_PER_JOB = 0.25;

/** What the last cycle had for a job that has no placement. */
export interface Prospect {
  readonly allocation?: Allocation;
  /** Why it has no allocation, or waits in its reservation. */
  readonly obstacle?: string;
}

/** The planning loop. Events only wake it; each cycle takes one snapshot, and writes down what must be committed now. */
export class Cycle {
  readonly stopwatch = new Stopwatch();
  prospects: ReadonlyMap<string, Prospect> = new Map();
  private readonly alarms: Alarms;
  private running: Promise<void> | undefined;
  private isWanted = false;
  private notBefore: Instant = 0;

  constructor(private readonly parts: DispatcherParts) {
    this.alarms = new Alarms(parts.clock);
  }

  wake(): void {
    if (this.isWanted) return;
    this.isWanted = true;
    // No rest is longer than a second, unless the clock has been set back.
    if (!this.running) this.schedule(Math.min(this.notBefore, this.parts.clock.now() + SECOND));
  }

  async close(): Promise<void> {
    this.alarms.close();
    await this.running;
  }

  private schedule(time: Instant): void {
    const { clock, log } = this.parts;
    this.alarms.set("cycle", time, () => {
      this.isWanted = false;
      this.running = this.stopwatch
        .time(() => this.run(clock.now()))
        .catch((error: unknown) => {
          log.error("a planning cycle failed, and will be repeated", errorDetails(error));
          return (this.notBefore = clock.now() + SECOND);
        })
        .then((next) => {
          this.running = undefined;
          this.schedule(this.isWanted ? this.notBefore : Math.max(next, this.notBefore));
        });
    });
  }

  /** Gives the time at which the next is due. */
  private async run(now: Instant): Promise<Instant> {
    const { unfinishedJobs, reservationCalled, jobs } = this.parts;
    const outcome: Outcome = { prospects: new Map(), changes: new Map(), next: Infinity };
    const splits = new Set(
      unfinishedJobs().flatMap(({ description }) => reservationCalled(description.reservationId) ?? []),
    );
    for (const reservation of splits) if (reservation.split) this.planWithin(reservation, outcome, now);
    await inSlices(this.planQueue(outcome, now), this.parts.clock);

    this.prospects = outcome.prospects;
    const took = this.parts.clock.now() - now;
    this.notBefore = now + Math.max(2 * took, Math.min(SECOND, Math.floor(outcome.prospects.size * REST_PER_JOB)));
    // A job that has changed since the snapshot has woken the next cycle.
    const writes = [...outcome.changes].map(([before, after]) =>
      jobs.update(before.key, (current) => (current === before ? after : current)),
    );
    await Promise.allSettled(writes);
    await Promise.all(writes);
    return outcome.prospects.size > 0 ? Math.min(outcome.next, now + LONGEST_REST) : outcome.next;
  }

  private *planQueue(outcome: Outcome, now: Instant): Work<void> {
    const { sites, access, pace } = this.parts;
    const queue = yield* gridQueue(this.parts, now);
    if (queue.length === 0) return;
    const deliveryTime = pace.deliveryTime(now);
    const markets = yield* openingMarkets(this.parts, now);
    const plan = yield* planning({ markets, queue, deliveryTime }, now);

    for (const { job, survey, committed } of queue) {
      yield;
      const { allocation, isDue = false } = plan.get(job.key) ?? {};
      if (!committed)
        outcome.prospects.set(job.key, {
          allocation,
          obstacle: allocation ? undefined : this.obstacleOf(job, survey, outcome, now),
        });
      if (!allocation) continue;
      const isPlain = allocation.portions.some(({ site }) => sites.find(site) instanceof PlainLink);
      const pausedUntil = Math.max(
        ...allocation.portions.map(({ site }) => pace.pauseAt(job.key, site, now)?.until ?? 0),
      );
      // Nothing can be booked at a plain site, so a job goes there only when it is to start.
      const commitAt = Math.max(pausedUntil, isDue && !isPlain ? now : dueTime(allocation, deliveryTime));
      if ((commitAt <= now || sendsAhead(job)) && this.awaitsFiles(job, allocation, outcome, now)) continue;
      if (commitAt > now || access.isPending(job.key)) {
        if (commitAt > now) outcome.next = Math.min(outcome.next, commitAt);
        continue;
      }
      const placement = placementOf(
        job,
        isPlain ? "plain" : "booked",
        isPlain ? { ...allocation, start: now } : allocation,
        (site) => ({
          wallTime:
            isPlain && !job.description.wallTime
              ? undefined
              : survey.offers.find((it) => it.site.name === site)?.answer.wallTime,
          incarnation: sites.find(site)?.supply(now)?.incarnation,
        }),
      );
      outcome.changes.set(job, { ...job, [committed ? "successor" : "placement"]: placement, unvetted: undefined });
    }
  }

  private awaitsFiles(job: GridJob, { portions }: Allocation, outcome: Outcome, now: Instant): boolean {
    const staging = awaitingFiles(
      job,
      portions.map(({ site }) => site),
      this.parts.sites,
      now,
    );
    if (staging && staging !== job) outcome.changes.set(job, staging);
    return staging !== undefined;
  }

  private obstacleOf(job: GridJob, survey: Survey<GridSite, Access>, outcome: Outcome, now: Instant): string {
    const nowhere = whyNowhere(job.description, survey);
    if (nowhere && job.unvetted && !mayPass(nowhere))
      outcome.changes.set(job, ended(job, { kind: "refused", message: nowhere.message }, now));
    if (nowhere) return nowhere.message;
    const problems = survey.offers.flatMap(({ site }) =>
      site.supply(now) ? [] : `${site.name}: ${site.status().problem ?? ""}`,
    );
    const isRefused = survey.offers.some(({ site }) => this.parts.pace.pauseAt(job.key, site.name, now));
    if (isRefused && job.setback) return job.setback.reason;
    const tooDear = `no window on the nodes that are up and open to it costs at most its payment of ${job.description.payment ?? 0}`;
    return [...problems, ...(problems.length < survey.offers.length ? [tooDear] : [])].join("; ");
  }

  /** No local job can get into a reservation, so a job is sent only when it can start. */
  private planWithin(reservation: GridReservation, outcome: Outcome, now: Instant): void {
    const { unfinishedJobs, reservationCalled, access, pace } = this.parts;
    const { id = "", state = "New", start = now, end = now } = reservation.progress ?? {};
    const jobs = unfinishedJobs().filter(
      ({ description }) => reservationCalled(description.reservationId) === reservation,
    );
    const waiting = jobs.filter((job) => !job.placement && !job.cancelled && !isAtItsHold(job));
    const deliveryTime = pace.deliveryTime(now);
    const earliest = Math.max(start, now + deliveryTime);
    const queue = waiting.map((job) => {
      const survey = access.lookUp(job, now);
      const latestStart = latestStartIn({ start, end }, job.description.wallTime, 0);
      const demand = demandWithin(reservation, job.description, survey.offers, earliest);
      return { ...demand, id: job.key, submittedAt: job.submittedAt, latestStart, job, survey };
    });
    const markets = marketsWithin(reservation, jobs, this.parts, now, "nodes that are up");
    const plan = planGrid({ markets, queue, deliveryTime }, earliest - deliveryTime);

    for (const { job, survey, latestStart } of queue) {
      const allocation = plan.get(job.key)?.allocation;
      const misfit = allocation ? undefined : whyNotWithin(reservation, job.description, survey, this.parts);
      const isPaused =
        access.isPending(job.key) || allocation?.portions.some(({ site }) => pace.pauseAt(job.key, site, now));
      outcome.prospects.set(job.key, {
        allocation,
        obstacle: misfit?.message ?? obstacleWithin(reservation, allocation),
      });
      const fail = (kind: "reservation" | "refused", message: string): void =>
        void outcome.changes.set(job, ended(job, { kind, message }, now));
      if (!holdsResources(state) || end <= earliest) fail("reservation", `reservation ${id} is over`);
      else if (latestStart < earliest) {
        const wallTime = formatDuration(job.description.wallTime ?? 0);
        fail("reservation", `reservation ${id} has too little time left for the job's wall time of ${wallTime}`);
      } else if (misfit && !mayPass(misfit)) fail("refused", misfit.message);
      else if (
        allocation &&
        (allocation.start === earliest || sendsAhead(job)) &&
        this.awaitsFiles(job, allocation, outcome, now)
      ) {
        continue;
      } else if (allocation?.start === earliest && state !== "Held" && !isPaused) {
        const idAt = (site: string): string | undefined =>
          reservation.split?.parts.find((part) => part.site === site)?.progress?.id;
        const soonest = allocation.portions.length > 1 ? allocation : { ...allocation, start: Math.max(start, now) };
        outcome.changes.set(job, {
          ...job,
          placement: placementOf(job, "reserved", soonest, (site) => ({
            wallTime: job.description.wallTime,
            reservationId: idAt(site),
          })),
        });
      }
    }
  }
}

interface Outcome {
  readonly prospects: Map<string, Prospect>;
  readonly changes: Map<GridJob, GridJob>;
  next: Instant;
}
