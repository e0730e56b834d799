import { holdsResources } from "../../wsdl/model/reservation.js";
import { auditJob } from "./audit.js";
import type { Cycle } from "./jobs/cycle.js";
import type { DispatcherParts } from "./parts.js";
import type { Reconciler } from "../runtime/reconciler.js";
import type { GridJob, GridReservation } from "./records.js";
import { hasStagingToDo } from "./staging/steps.js";

interface Workers {
  readonly cycle: Cycle;
  readonly delivery: Reconciler;
  readonly staging: Reconciler;
  readonly tidying: Reconciler;
  readonly placement: Reconciler;
}

/** Wakes whatever a change or a site's news concerns, and at the start all that is unfinished. */
export function routeEvents(parts: DispatcherParts, { cycle, delivery, staging, tidying, placement }: Workers): void {
  const { jobs, reservations, sites, access, pace, unfinishedJobs } = parts;
  const jobsByKeyAtSite = jobs.index((job) =>
    job.ending
      ? undefined
      : job.placement?.parts.flatMap(({ jobKey, reservationKey }) => [jobKey ?? [], reservationKey ?? []].flat()),
  );
  const jobsByReservation = jobs.index((job) => (job.ending ? undefined : job.description.reservationId));
  const stagingJobs = jobs.index((job) => (hasStagingToDo(job) ? "all" : undefined));
  const jobsByErrand = jobs.index(({ errands }) =>
    errands?.flatMap(({ jobKey, outcome }) => (outcome ? [] : (jobKey ?? []))),
  );
  const untidyJobs = jobs.index((job) => (isUntidy(job) ? "all" : undefined));
  const reservationsByKeyAtSite = reservations.index(
    (it) => it.placement?.key ?? it.split?.parts.map(({ key }) => key),
  );
  const openReservations = reservations.index((it) => (isOpen(it) ? "all" : undefined));

  jobs.watch((before, job) => {
    cycle.wake();
    if (!job) return;
    if (job.ending) for (const memory of [access, pace]) memory.forget(job.key);
    if (isUntidy(job)) void tidying.wake(job.key);
    if (hasStagingToDo(job)) void staging.wake(job.key);
    if (isNews(before, job)) void delivery.wake(job.key);
    auditJob(before, job, parts);
  });
  reservations.watch(() => cycle.wake());
  access.onAnswer = () => cycle.wake();

  const resume = (): void => {
    cycle.wake();
    for (const { key } of unfinishedJobs()) void delivery.wake(key);
    for (const { key } of stagingJobs("all")) void staging.wake(key);
    for (const { key } of untidyJobs("all")) void tidying.wake(key);
    for (const { key } of openReservations("all")) void placement.wake(key);
  };
  resume();
  sites.watch({
    supplied: () => cycle.wake(),
    lost(site) {
      for (const { key, placement: placed } of unfinishedJobs())
        if (placed?.parts.some((part) => part.site === site)) void delivery.wake(key);
      for (const { key } of stagingJobs("all")) void staging.wake(key);
    },
    reconnected(site) {
      access.doubt(site);
      resume();
    },
    changed(keys) {
      for (const { key } of keys.flatMap(jobsByKeyAtSite)) void delivery.wake(key);
      for (const { key } of keys.flatMap(jobsByErrand)) void staging.wake(key);
      for (const { key, progress } of keys.flatMap(reservationsByKeyAtSite)) {
        void placement.wake(key);
        for (const job of jobsByReservation(progress?.id ?? "")) void delivery.wake(job.key);
      }
    },
  });
}

/** The delivery's own writes need not wake it: each step says when the next is due. */
function isNews(before: GridJob | undefined, job: GridJob): boolean {
  const idOf = (placement: GridJob["placement"]): string | undefined => placement?.parts[0]?.id;
  return (
    before?.description !== job.description ||
    before.cancelled !== job.cancelled ||
    before.released !== job.released ||
    before.errands !== job.errands ||
    before.passed !== job.passed ||
    (!before.placement && !!job.placement) ||
    idOf(before.successor) !== idOf(job.successor) ||
    (!before.placement?.withdrawal && !!job.placement?.withdrawal)
  );
}

function isUntidy({ leftovers, destroyed, ending }: GridJob): boolean {
  return leftovers.length > 0 || (destroyed === true && ending !== undefined);
}

function isOpen({ destroyed, progress, placement, split, leftovers = [] }: GridReservation): boolean {
  const state = progress?.state ?? "New";
  return (
    destroyed === true ||
    leftovers.length > 0 ||
    ((placement ?? split) !== undefined && (state === "New" || holdsResources(state)))
  );
}
