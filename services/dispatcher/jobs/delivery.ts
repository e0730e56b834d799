import { mayPass } from "../../../wsdl/model/errors.js";
import { CANCELLED } from "../../../wsdl/model/job-failure.js";
import type { DispatcherParts } from "../parts.js";
import type { Next } from "../../runtime/reconciler.js";
import type { GridJob } from "../records.js";
import { jointRefusal, surveyStarts } from "../sites/survey.js";
import { forRunning } from "../staging/orders.js";
import { awaitingFiles, hasStagingToDo, isAtItsHold } from "../staging/steps.js";
import { sitesFor } from "./admission.js";
import { Booking } from "./booking.js";
import { Monitor } from "./monitor.js";
import { newPartId } from "./orders.js";
import { ended, hasStarted, isPlaced, refusedBy, withdrawn, without, type PlacedJob } from "./steps.js";
import { Trial } from "./trial.js";

/**
 * A job's way to its sites and back. The record says which step is next, and each can be repeated, so a restart or a
 * lost reply needs no code of its own.
 */
export class Delivery {
  private readonly booking: Booking;
  private readonly monitor: Monitor;
  private readonly trial: Trial;

  constructor(private readonly parts: DispatcherParts) {
    [this.booking, this.monitor, this.trial] = [new Booking(parts), new Monitor(parts), new Trial(parts)];
  }

  async step(key: string): Promise<Next> {
    const { jobs, clock, reservationCalled } = this.parts;
    const job = jobs.get(key);
    if (!job || job.ending) return "rest";
    if (isPlaced(job)) return this.advance(job);
    if (job.cancelled)
      return this.save(job, (current) => (current.placement ? current : ended(current, CANCELLED, clock.now())));
    if (isAtItsHold(job)) return "rest";
    const { reservationId } = job.description;
    // All others are placed by the planning cycle.
    return reservationId === undefined || reservationCalled(reservationId)?.split
      ? "rest"
      : this.placeInReservation(job, reservationId);
  }

  /** Apart from the steps, so that a silent site does not hold up a job that has moved on. */
  async tidy(key: string): Promise<Next> {
    const { jobs, sites, budgets } = this.parts;
    const job = jobs.get(key);
    if (!job || (job.destroyed && hasStagingToDo(job))) return "rest";
    if (job.destroyed && job.ending && job.errands)
      return this.save(job, (it) => ({
        ...it,
        errands: undefined,
        leftovers: [...it.leftovers, ...(it.errands ?? [])],
      }));
    if (job.destroyed && job.ending && job.placement) return this.save(job, (current) => without(current, "placement"));
    const removals = job.leftovers.map(async ({ site, id, jobKey }) => {
      await sites.find(site)?.discard(job, id, jobKey);
      await this.save(job, (current) => ({ ...current, leftovers: current.leftovers.filter((it) => it.id !== id) }));
    });
    await Promise.allSettled(removals);
    await Promise.all(removals);
    if (removals.length > 0) return "again";
    if (job.destroyed && job.ending) {
      await budgets.keepChargeOf(job);
      await jobs.remove(key);
    }
    return "rest";
  }

  private advance(job: PlacedJob): Promise<Next> {
    const { placement, successor, cancelled } = job;
    const {
      kind,
      phase,
      withdrawal,
      parts: [first],
    } = placement;
    if (withdrawal) return this.monitor.withdraw(job, withdrawal);
    if (kind === "plain" && phase === "decided" && first) return this.trial.submit(job, first);
    if (cancelled) return this.save(job, (current) => withdrawn(current, { outcome: "ends", failure: CANCELLED }));
    if (successor && hasStarted(placement)) return this.save(job, (current) => without(current, "successor"));
    if (successor) return this.booking.holdSuccessor(job, successor);
    if (phase === "committed") return this.monitor.follow(job);
    const failure =
      phase === "holding"
        ? this.parts.credentials.failureOf({ ...job, description: forRunning(job.description) })
        : undefined;
    if (failure) return this.save(job, (current) => withdrawn(current, { outcome: "ends", failure }));
    if (kind === "plain" && first) return this.trial.run(job, first);
    return phase === "holding" ? this.booking.hold(job) : this.booking.commit(job, false);
  }

  /** A reservation at one site has a queue of its own there, so there is nothing to plan. */
  private async placeInReservation(job: GridJob, reservationId: string): Promise<Next> {
    const { sites, clock, pace } = this.parts;
    const { description, owner, submissionId } = job;
    const {
      offers: [offer],
      objections,
    } = await surveyStarts(sitesFor(reservationId, this.parts), clock, owner, {
      job: forRunning(description),
      submissionId,
    });
    if (!offer) {
      const refusal = jointRefusal(objections);
      if (!mayPass(refusal))
        return this.save(job, (current) => ended(current, { kind: "refused", message: refusal.message }, clock.now()));
      await this.save(job, (current) => ({ ...current, setback: refusedBy(refusal.message) }));
      throw refusal;
    }
    const staging = awaitingFiles(job, [offer.site.name], sites, clock.now());
    if (staging) return staging === job ? "rest" : this.save(job, (current) => (current === job ? staging : current));
    const paused = pace.pauseAt(job.key, offer.site.name, clock.now());
    if (paused) return paused.until;
    // The user's own JobID may be what lets it into the reservation, and an earlier part must not still have it.
    if (submissionId !== undefined && job.leftovers.length > 0) return this.tidy(job.key);
    const { count = 1, hostCount = 1, wallTime } = description;
    const part = {
      site: offer.site.name,
      id: submissionId ?? newPartId(),
      count: Math.max(count, hostCount),
      shares: [],
      wallTime,
      maxCost: 0,
      reservationId,
    };
    const [start, end] = [clock.now(), offer.answer + (wallTime ?? 0)];
    return this.save(job, (current) => ({
      ...current,
      placement: { kind: "reserved", phase: "holding", start, end, cost: 0, parts: [part] },
    }));
  }

  private async save({ key }: GridJob, change: (current: GridJob) => GridJob): Promise<Next> {
    await this.parts.jobs.update(key, change);
    return "again";
  }
}
