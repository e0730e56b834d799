import { hasEnded } from "../../wsdl/model/job.js";
import type { Backend } from "../../wsdl/model/managers.js";
import { holdsResources } from "../../wsdl/model/reservation.js";
import type { Clock } from "../runtime/clock.js";
import type { Log } from "../runtime/log.js";
import { SerialQueue } from "../runtime/serial-queue.js";
import type { Store } from "../store/store.js";
import { Table } from "../store/table.js";
import { GridJobs } from "./grid-jobs.js";
import { GridReservations } from "./grid-reservations.js";
import { JobDelivery } from "./job-delivery.js";
import type { DispatcherParts } from "./parts.js";
import { Reconciler } from "./reconciler.js";
import type { GridJob, GridReservation } from "./records.js";
import { ReservationPlacement } from "./reservation-placement.js";
import { SiteLink, type Dial } from "./site-link.js";
import { Sites } from "./sites.js";

export interface DispatcherOptions {
  readonly name: string;
  readonly sites: readonly { readonly name: string; readonly dial: Dial }[];
  readonly store: Store;
  readonly clock: Clock;
  readonly log: Log;
}

/** Loads the dispatcher's state and resumes its work. */
export async function openDispatcher(options: DispatcherOptions): Promise<Backend> {
  const parts = await openParts(options);
  const { sites, clock, log } = parts;
  const delivery = new JobDelivery(parts);
  const placement = new ReservationPlacement(parts);
  const jobWork = new Reconciler((key) => delivery.step(key), clock, log);
  const reservationWork = new Reconciler((key) => placement.step(key), clock, log);
  const watching = followSites(parts, jobWork, reservationWork);
  auditJobs(parts);
  return {
    jobs: new GridJobs(parts, jobWork),
    reservations: new GridReservations(parts, placement, reservationWork),
    async close() {
      const idle = [jobWork.close(), reservationWork.close(), watching];
      for (const site of sites.all) site.close();
      await Promise.all(idle);
    },
  };
}

async function openParts({ name, store, clock, log, ...options }: DispatcherOptions): Promise<DispatcherParts> {
  const jobs = await Table.open<GridJob>(store, "jobs");
  const reservations = await Table.open<GridReservation>(store, "reservations");
  const sites = new Sites(
    options.sites.map((site) => new SiteLink(site.name, site.dial, clock, log)),
    clock,
  );
  const reservationsById = reservations.index(({ progress }) => progress?.id);
  const sitesFor = (reservationId: string | undefined): readonly SiteLink[] => {
    if (reservationId === undefined) return sites.all;
    const [known] = reservationsById(reservationId);
    if (known?.placement) return [sites.named(known.placement.site)];
    // One that was made at a site directly ends in that site's name, which is most often ours for it too.
    const siteName = reservationId.replace(/^[^.]*\.?/, "").toLowerCase();
    const named = sites.all.filter((site) => site.name.toLowerCase() === siteName);
    return named.length > 0 ? named : sites.all;
  };
  return { name, jobs, reservations, sites, placements: new SerialQueue(), sitesFor, clock, log };
}

/** Wakes whatever a site's news concerns, and at the start all that is unfinished. */
async function followSites(parts: DispatcherParts, jobWork: Reconciler, reservationWork: Reconciler): Promise<void> {
  const { jobs, reservations, sites } = parts;
  const jobsByKeyAtSite = jobs.index(({ placement }) => placement?.jobKey);
  const reservationsByKeyAtSite = reservations.index(({ placement }) => placement?.key);
  const waitingJobsByReservation = jobs.index(({ progress }) =>
    progress.state === "Pending" ? progress.reservationId : undefined,
  );
  const jobsByPhase = jobs.index(({ destroyed, progress, placement }) =>
    (destroyed ?? (!hasEnded(progress.state) || placement?.reservationKey !== undefined)) ? "unfinished" : undefined,
  );
  const reservationsByPhase = reservations.index(({ destroyed, progress, placement }) => {
    const state = progress?.state ?? "New";
    return (destroyed ?? (placement && (state === "New" || holdsResources(state)))) ? "unfinished" : undefined;
  });

  const changed = (keysAtSite: readonly string[]): void => {
    for (const { key } of keysAtSite.flatMap(jobsByKeyAtSite)) void jobWork.wake(key);
    for (const { key, progress } of keysAtSite.flatMap(reservationsByKeyAtSite)) {
      void reservationWork.wake(key);
      for (const job of waitingJobsByReservation(progress?.id ?? "")) void jobWork.wake(job.key);
    }
  };
  const resume = (site?: string): void => {
    const isConcerned = ({ placement }: GridJob | GridReservation): boolean =>
      site === undefined || (placement?.site ?? site) === site;
    for (const { key } of jobsByPhase("unfinished").filter(isConcerned)) void jobWork.wake(key);
    for (const { key } of reservationsByPhase("unfinished").filter(isConcerned)) void reservationWork.wake(key);
  };
  resume();
  await Promise.all(sites.all.map((site) => site.watch({ changed, reconnected: () => resume(site.name) })));
}

function auditJobs({ jobs, log }: DispatcherParts): void {
  jobs.watch((before, job) => {
    if (!job || (job.progress.state === before?.progress.state && job.placement?.site === before.placement?.site))
      return;
    const { id, key, owner, placement, progress } = job;
    const { state, exitCode, failure } = progress;
    log.audit("job", { id, key, owner, site: placement?.site, state, exitCode, reason: failure?.message });
  });
}
