import { ignoreUnknown, Refusal } from "../../../wsdl/model/errors.js";
import { CANCELLED } from "../../../wsdl/model/job-failure.js";
import { MINUTE, SECOND, type Instant } from "../../../wsdl/model/time.js";
import type { DispatcherParts } from "../parts.js";
import type { Next } from "../../runtime/reconciler.js";
import type { GridJob, Part, PartProgress, Withdrawal } from "../records.js";
import { renamed } from "../reservations/progress.js";
import { answeredBy } from "../sites/calls.js";
import { progressIn } from "../sites/site-link.js";
import { ended, hasStarted, isOver, refusedBy, withdrawn, without, withPlacement, type PlacedJob } from "./steps.js";
import { lostAt, newsDueBy, verdictOn } from "./verdict.js";

/** A site that is back says so itself. This is for one that answers, and could not act. */
const ASK_AGAIN_AFTER = 5 * SECOND;

interface News {
  readonly parts: readonly Part[];
  readonly silent: readonly Part[];
}

/** Follows a placement that may run, until it has ended or is safely given up. */
export class Monitor {
  constructor(private readonly parts: DispatcherParts) {}

  async follow(job: PlacedJob): Promise<Next> {
    const { settings, clock } = this.parts;
    const due = newsDueBy(job.placement, settings, clock.now());
    const { parts, silent } = await this.ask(job, (part) => answeredBy(due, clock, this.progressOf(job, part)));
    const verdict = verdictOn({ ...job.placement, parts }, silent, this.parts, clock.now());
    await this.save(job, parts, (current, now) => {
      if (verdict.kind === "wait") return current;
      return verdict.kind === "done" ? ended(current, undefined, now) : withdrawn(current, verdict.withdrawal);
    });
    return verdict.kind === "wait" ? this.nextLook(job, silent, verdict.until) : "again";
  }

  /** The job goes on only once each part is known to be over, never to have been committed, or past its time. */
  async withdraw(job: PlacedJob, withdrawal: Withdrawal): Promise<Next> {
    const { clock } = this.parts;
    const { placement } = job;
    const unlessStarted = withdrawal.unlessStarted === true && !job.cancelled;
    const { parts, silent } = await this.ask(job, (part) => this.release(job, part, unlessStarted));
    const open = placement.phase === "holding" ? [] : parts.filter((part) => !isOver(part) && !part.uncommitted);

    if (unlessStarted && hasStarted({ ...placement, parts })) {
      await this.save(job, parts, (current, now) =>
        without(withPlacement(current, { withdrawal: undefined }, now), "successor"),
      );
      return "again";
    }
    const givenUpAt = lostAt(placement, silent, this.parts);
    if (open.length > 0 && (clock.now() < givenUpAt || silent.length < open.length)) {
      await this.save(job, parts, (current) => without(current, "successor"));
      return this.nextLook(job, silent, clock.now() < givenUpAt ? givenUpAt : Infinity);
    }
    await this.save(job, parts, (current, now) => this.afterWithdrawal(current, withdrawal, open.length > 0, now));
    return "again";
  }

  private afterWithdrawal(job: GridJob, { outcome, failure }: Withdrawal, isUnknown: boolean, now: Instant): GridJob {
    const { placement, successor, replans, cancelled } = job;
    if (placement?.parts.every(({ progress }) => progress?.state === "Done")) return ended(job, undefined, now);
    const mayHaveRun = hasStarted(placement);
    const failed = (why = failure): GridJob => ended(mayHaveRun ? job : without(job, "placement"), why, now);
    if (outcome === "ends")
      return ended(placement?.phase === "holding" ? without(job, "placement") : job, failure, now);
    if (cancelled) return failed(CANCELLED);
    // It may still be running.
    if (isUnknown && placement?.kind !== "booked") return failed({ ...failure, kind: "lost" });
    if (successor)
      return { ...without(job, "placement"), placement: { ...successor, phase: "decided" }, successor: undefined };
    if (outcome === "waits" && !mayHaveRun && !isUnknown)
      return without(job, "placement", failure.kind === "cancelled" ? undefined : refusedBy(failure.message));
    if (replans < this.parts.settings.maxReplans)
      return { ...without(job, "placement", refusedBy(failure.message)), replans: replans + 1 };
    return failed({ kind: "lost", message: `${failure.message}; it is not planned again, after ${replans + 1} tries` });
  }

  private async ask(job: PlacedJob, progressOf: (part: Part) => Promise<PartProgress>): Promise<News> {
    const silent: Part[] = [];
    const parts = await Promise.all(
      job.placement.parts.map(async (part) => {
        try {
          return isOver(part) ? part : { ...part, progress: inOwnersTerms(await progressOf(part), part, job) };
        } catch (error) {
          if (!(error instanceof Refusal)) throw error;
          if (!part.uncommitted) silent.push(part);
          return part;
        }
      }),
    );
    return { parts, silent };
  }

  private async progressOf(job: PlacedJob, part: Part): Promise<PartProgress> {
    const progress = await this.parts.sites
      .named(part.site)
      .progress(job, part.jobKey ?? "")
      .catch(ignoreUnknown);
    if (!progress) return this.vanished(part);
    if (job.placement.kind !== "plain") return progress;
    // GRAM gives no times. A job that fails between two looks may never have started.
    const hasRun = !["Unsubmitted", "StageIn", "Pending", "Failed"].includes(progress.state);
    return { ...progress, startedAt: part.progress?.startedAt ?? (hasRun ? this.parts.clock.now() : undefined) };
  }

  private async release(job: PlacedJob, part: Part, unlessStarted: boolean): Promise<PartProgress> {
    const { sites } = this.parts;
    if (job.placement.kind === "plain") {
      const last = part.jobKey === undefined ? undefined : await this.progressOf(job, part);
      if (last && isOver({ ...part, progress: last })) return last;
      const site = sites.plain(part.site);
      if (job.placement.phase === "holding") await site.discard(job, part.id, part.jobKey);
      else if (part.jobKey !== undefined && (await site.cancel(job, part.jobKey)) === "kept")
        return this.progressOf(job, { ...part, progress: last });
      return { ...last, state: "Failed", failure: CANCELLED };
    }
    const status = await sites.agent(part.site).release(job.owner, part.id, unlessStarted);
    return status ? progressIn(status) : this.vanished(part);
  }

  /** Someone has removed it, which has ended it. But a site that has lost its state may have left its processes running. */
  private async vanished({ site, incarnation, progress, jobKey }: Part): Promise<PartProgress> {
    if (
      jobKey !== undefined &&
      incarnation !== undefined &&
      (await this.parts.sites.agent(site).refresh()).incarnation !== incarnation
    ) {
      throw new Refusal("unavailable", `${site} has lost its state`);
    }
    return {
      ...progress,
      removed: true,
      state: "Failed",
      failure: { kind: "lost", message: `${site} no longer knows the job` },
    };
  }

  /** A plain site tells of no change, so it is polled, the more gently the longer the job has been there. */
  private nextLook({ placement }: PlacedJob, silent: readonly Part[], deadline: Instant): Instant {
    const now = this.parts.clock.now();
    const poll = Math.min(Math.max(SECOND / 10, (now - placement.start) / 10), MINUTE / 4);
    const isStuck = silent.some(({ site }) => !this.parts.sites.find(site)?.problem);
    return Math.min(deadline, placement.kind === "plain" ? now + poll : isStuck ? now + ASK_AGAIN_AFTER : Infinity);
  }

  private save(
    { key }: GridJob,
    parts: readonly Part[],
    change: (current: GridJob, now: Instant) => GridJob,
  ): Promise<void> {
    const { jobs, clock } = this.parts;
    return jobs.update(key, (current) => change(withPlacement(current, { parts }, clock.now()), clock.now()));
  }
}

function inOwnersTerms(progress: PartProgress, part: Part, { description }: GridJob): PartProgress {
  if (part.reservationId === description.reservationId) return progress;
  const own = (text: string): string => renamed(text, part.reservationId, description.reservationId);
  const { failure, waitReason } = progress;
  return {
    ...progress,
    reservationId: description.reservationId,
    waitReason: waitReason && own(waitReason),
    failure: failure && { ...failure, message: own(failure.message) },
  };
}
