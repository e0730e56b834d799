import type { Transport } from "../../clients/library/transport.js";
import type { DelegatedProxies } from "../../wsdl/model/delegation.js";
import type { Backend } from "../../wsdl/model/managers.js";
import type { Uploads } from "../../wsdl/model/uploads.js";
import type { Clock } from "../runtime/clock.js";
import type { Log } from "../runtime/log.js";
import type { Store } from "../store/store.js";
import { byNumber, Table } from "../store/table.js";
import { Budgets } from "./budgets/budgets.js";
import { Cycle } from "./jobs/cycle.js";
import { Delivery } from "./jobs/delivery.js";
import { GridJobs } from "./jobs/grid-jobs.js";
import { GridJointStarts } from "./jobs/joint-starts.js";
import { Pace } from "./jobs/pace.js";
import { GridOverview } from "./overview.js";
import type { DispatcherParts } from "./parts.js";
import { Reconciler } from "../runtime/reconciler.js";
import type { GridJob, GridReservation } from "./records.js";
import { GridReservations } from "./reservations/grid-reservations.js";
import { ReservationPlacement } from "./reservations/reservation-placement.js";
import type { DispatcherSettings } from "./settings.js";
import { AccessBook } from "./sites/access-book.js";
import { CredentialCopies } from "./sites/credential-copies.js";
import { Sites } from "./sites/sites.js";
import { Errands } from "./staging/errands.js";
import { routeEvents } from "./wiring.js";

export interface DispatcherOptions {
  readonly settings: DispatcherSettings;
  /** With the dispatcher's credential. */
  readonly transport: Transport;
  readonly proxies: DelegatedProxies;
  readonly uploads: Uploads;
  readonly store: Store;
  readonly clock: Clock;
  readonly log: Log;
}

/** Loads the dispatcher's state and resumes its work. */
export async function openDispatcher(options: DispatcherOptions): Promise<Backend> {
  const parts = await openParts(options);
  const { sites, credentials, budgets, clock, log } = parts;
  const [delivery, placement, cycle] = [new Delivery(parts), new ReservationPlacement(parts), new Cycle(parts)];
  const errands = new Errands(parts);
  const workers = {
    cycle,
    delivery: new Reconciler((key) => delivery.step(key), clock, log),
    staging: new Reconciler((key) => errands.step(key), clock, log),
    tidying: new Reconciler((key) => delivery.tidy(key), clock, log),
    placement: new Reconciler((key) => placement.step(key), clock, log),
  };
  routeEvents(parts, workers);

  return {
    jobs: new GridJobs(parts, cycle, workers.delivery),
    reservations: new GridReservations(parts, placement, workers.placement),
    jointStarts: new GridJointStarts(parts),
    overview: new GridOverview(parts, cycle),
    sites,
    budgets,
    async close() {
      await Promise.all([...Object.values(workers), credentials, sites].map((part) => part.close()));
    },
  };
}

async function openParts(options: DispatcherOptions): Promise<DispatcherParts> {
  const { settings, transport, proxies, uploads, store, clock, log } = options;
  const jobs = await Table.open<GridJob>(store, "jobs");
  const reservations = await Table.open<GridReservation>(store, "reservations");
  const sites = new Sites(settings, await Table.open(store, "sites"), { transport, proxies, clock, log });
  const jobsByPhase = jobs.index(({ ending }) => (ending ? undefined : "unfinished"));
  const reservationsById = reservations.index(({ progress }) => progress?.id?.toLowerCase());
  const reservationCalled = (id: string | undefined): GridReservation | undefined =>
    id === undefined ? undefined : reservationsById(id.toLowerCase())[0];
  return {
    settings,
    jobs,
    reservations,
    reservationCalled,
    sites,
    uploads,
    clock,
    log,
    unfinishedJobs: () => jobsByPhase("unfinished").sort(byNumber),
    access: new AccessBook(sites, reservationCalled, clock),
    credentials: new CredentialCopies(await Table.open(store, "credential-copies"), proxies, sites, clock, log),
    budgets: await Budgets.open(store, jobs, settings.requireBudget, clock),
    pace: new Pace(settings.deliveryTime),
  };
}
