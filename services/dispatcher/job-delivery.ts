import type { RemoteGrid } from "../../clients/library/remote-grid.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { CANCELLED, type JobFailure } from "../../wsdl/model/job-failure.js";
import { hasEnded } from "../../wsdl/model/job.js";
import { refusalIn } from "../../wsdl/model/reservation-rules.js";
import { MINUTE } from "../../wsdl/model/time.js";
import type { DispatcherParts } from "./parts.js";
import type { GridJob, JobPlacement, JobProgress } from "./records.js";
import { ignoreUnknown } from "./site-link.js";
import { attributed, jointRefusal, mayPass } from "./sites.js";

/** How much later than its estimate a site may book, so that a slow call or a skewed clock does not spoil it. */
const ESTIMATE_SLACK = MINUTE;

const FIRM_REFUSALS = 3;

export const UNPLACED: JobProgress = { state: "Pending", nodes: [], held: false, waitReason: "a site is being chosen" };

type PlacedJob = GridJob & { readonly placement: JobPlacement };

/**
 * A job's way to a site and back: ask, reserve at the best, deliver, mirror, clean up. The record says which step is
 * next, and each can be repeated, so a restart or a lost reply needs no code of its own.
 */
export class JobDelivery {
  /** By job, in a row. */
  private readonly setbacks = new Map<string, number>();

  constructor(private readonly parts: DispatcherParts) {}

  /** A refusal on the way to a site is the job's reason for waiting, and its failure if it is firm and keeps coming. */
  async step(key: string): Promise<"again" | "rest"> {
    try {
      const next = await this.advance(key);
      if (next === "rest") this.setbacks.delete(key);
      return next;
    } catch (error) {
      const job = this.parts.jobs.get(key);
      if (!(error instanceof Refusal) || !job || job.placement?.jobKey !== undefined || hasEnded(job.progress.state))
        throw error;
      const isFirm = !mayPass(error) && !job.placement && this.parts.sites.all.every(({ problem }) => !problem);
      const setbacks = isFirm ? (this.setbacks.get(key) ?? 0) + 1 : 0;
      this.setbacks.set(key, setbacks);
      if (setbacks < FIRM_REFUSALS) {
        await this.save(job, { progress: { ...UNPLACED, waitReason: error.message } });
        throw error;
      }
      await this.fail(job, { kind: "refused", message: error.message });
      return "again";
    }
  }

  private async advance(key: string): Promise<"again" | "rest"> {
    const job = this.parts.jobs.get(key);
    if (!job) return "rest";
    const { placement, progress } = job;
    if (!placement) {
      if (job.destroyed) await this.parts.jobs.remove(key);
      else if (hasEnded(progress.state)) return "rest";
      else if (job.cancelled) await this.fail(job, CANCELLED);
      else await this.parts.placements.run(() => this.place(job));
      return "again";
    }

    const placed = { ...job, placement };
    if (placement.jobKey === undefined) {
      if (job.cancelled) await this.withdraw(placed);
      else if (placement.reservationId === undefined) await this.book(placed);
      else await this.deliver(placed);
      return "again";
    }
    if (job.destroyed ?? job.replanning) await this.abandon(placed);
    else if (!hasEnded(progress.state)) return this.mirror(placed, placement.jobKey);
    else if (placement.reservationKey === undefined) return "rest";
    else await this.dropReservation(placed);
    return "again";
  }

  private async place(job: GridJob): Promise<void> {
    const { description, owner } = job;
    const { reservationId } = description;
    const question = { job: description, submissionId: submissionIdAtSite(job) };
    const { offers, objections } = await this.parts.sites.survey(
      owner,
      { ...question, toReserve: true },
      this.parts.sitesFor(reservationId),
    );
    const [best] = offers;
    if (!best) throw jointRefusal(objections);
    const { site, start } = best;
    if (reservationId !== undefined) return this.save(job, { placement: { site: site.name, reservationId } });

    const terms = { ...question, start, latestStart: start + ESTIMATE_SLACK };
    const reservation = await site.actFor(owner, (grid) => grid.createReservation(terms));
    const placement = { site: site.name, reservationKey: reservation.key };
    await this.save(job, { placement });
    await this.book({ ...job, placement });
  }

  private async book(job: PlacedJob): Promise<void> {
    const { placement } = job;
    const status = await this.atSite(job, (grid) =>
      grid
        .reservation(placement.reservationKey ?? "")
        .perform({ kind: "reserve" })
        .catch(ignoreUnknown),
    );
    const refusal = refusalIn(status?.result);
    if (status && !refusal) return this.save(job, { placement: { ...placement, reservationId: status.id } });
    await this.abandon(job);
    // Someone was quicker, and a new survey will tell. Anything else is tried again after a pause.
    if (refusal && refusal.kind !== "busy") throw refusal;
  }

  private async deliver(job: PlacedJob): Promise<void> {
    const { placement, description } = job;
    const isOurs = placement.reservationKey !== undefined;
    // The user asked for no particular time, so sooner is better.
    const earlyStart = isOurs ? (description.earlyStart ?? true) : description.earlyStart;
    const delivered = { ...description, reservationId: placement.reservationId, earlyStart };
    try {
      const { key } = await this.atSite(job, (grid) =>
        grid.submit(delivered, { submissionId: submissionIdAtSite(job) }),
      );
      await this.save(job, { placement: { ...placement, jobKey: key } });
    } catch (error) {
      if (!(error instanceof Refusal) || error.kind === "unavailable") throw error;
      if (await this.adopt(job)) return;
      await this.abandon(job);
      if (isOurs) throw error;
      const site = this.parts.sites.named(placement.site);
      await this.fail(job, { kind: "refused", message: attributed({ site, refusal: error }) });
    }
  }

  private async withdraw(job: PlacedJob): Promise<void> {
    if (!(await this.adopt(job))) await this.abandon(job);
  }

  /** A delivery whose reply was lost may still have arrived. */
  private async adopt(job: PlacedJob): Promise<boolean> {
    const [arrived] = await this.atSite(job, (grid) => grid.jobs({ submissionId: submissionIdAtSite(job) }));
    if (arrived) await this.save(job, { placement: { ...job.placement, jobKey: arrived.key } });
    return arrived !== undefined;
  }

  private async mirror(job: PlacedJob, jobKey: string): Promise<"again" | "rest"> {
    const status = await this.atSite(job, async (grid) => {
      const remote = grid.job(jobKey);
      const before = await remote.status();
      if (!job.cancelled || hasEnded(before.state)) return before;
      await remote.cancel();
      return remote.status();
    }).catch(ignoreUnknown);
    if (!status) {
      await this.fail(job, { kind: "lost", message: `${job.placement.site} no longer knows the job` });
      return "again";
    }
    // The user asked for no time, so a start that the site has missed, such as by being down, is planned anew.
    const missedOurs = status.failure?.kind === "reservation" && status.startedAt === undefined;
    if (missedOurs && job.placement.reservationKey !== undefined) {
      await this.save(job, { progress: UNPLACED, replanning: true });
      return "again";
    }
    const { id: siteJobId, account, state, nodes, reservationId, expectedStart, waitReason } = status;
    const { queue, qos, held, startedAt, endedAt, exitCode, failure } = status;
    const progress = {
      state,
      siteJobId,
      nodes,
      queue,
      qos,
      held,
      reservationId,
      expectedStart,
      waitReason,
      startedAt,
      endedAt,
      exitCode,
      failure,
    };
    await this.save(job, { account, progress });
    return hasEnded(state) ? "again" : "rest";
  }

  private async dropReservation(job: PlacedJob): Promise<void> {
    const { reservationKey, ...placement } = job.placement;
    if (reservationKey === undefined) return;
    await this.atSite(job, (grid) => grid.reservation(reservationKey).destroy().catch(ignoreUnknown));
    await this.save(job, { placement });
  }

  /** Leaves nothing of the job at its site. */
  private async abandon(job: PlacedJob): Promise<void> {
    const { jobKey, reservationKey } = job.placement;
    await this.atSite(job, async (grid) => {
      if (jobKey !== undefined) await grid.job(jobKey).destroy().catch(ignoreUnknown);
      if (reservationKey !== undefined) await grid.reservation(reservationKey).destroy().catch(ignoreUnknown);
    });
    await this.save(job, { placement: undefined, replanning: undefined });
  }

  private atSite<T>({ placement, owner }: PlacedJob, action: (grid: RemoteGrid) => Promise<T>): Promise<T> {
    return this.parts.sites.named(placement.site).actFor(owner, action);
  }

  private fail(job: GridJob, failure: JobFailure): Promise<void> {
    const { nodes, reservationId, startedAt } = job.progress;
    const endedAt = this.parts.clock.now();
    return this.save(job, {
      progress: { state: "Failed", held: false, nodes, reservationId, startedAt, endedAt, failure },
    });
  }

  /** Onto the record as it is now: its owner may have cancelled it since this step began. */
  private save({ key }: GridJob, changes: Partial<GridJob>): Promise<void> {
    return this.parts.jobs.update(key, (current) => ({ ...current, ...changes }));
  }
}

/** The user's own JobID only where it may be needed, to enter a reservation that was made for it. */
function submissionIdAtSite({ key, description, submissionId }: GridJob): string {
  return (description.reservationId === undefined ? undefined : submissionId) ?? `uuid:${key}`;
}
