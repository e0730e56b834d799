import { JOB, MULTI_JOB } from "../../wsdl/contracts.js";
import type { Backend, JobManager, Resource, ResourceManager } from "../../wsdl/model/managers.js";
import type { ReservationStatus } from "../../wsdl/model/reservation.js";
import type { User } from "../../wsdl/model/user.js";
import { delegationServices } from "../delegation/delegation-services.js";
import type { Delegations } from "../delegation/delegations.js";
import type { OfferedKeys } from "../delegation/offered-keys.js";
import { budgetService } from "../grid/budget-service.js";
import { forecastService } from "../grid/forecast-service.js";
import { registryService } from "../grid/registry-service.js";
import type { FactorySettings } from "../jobs/factory-properties.js";
import { jobFactoryService } from "../jobs/factory-service.js";
import { jobProducer } from "../jobs/job-producer.js";
import { jobService, propertiesOf } from "../jobs/job-service.js";
import { CoAllocation } from "../jobs/multi/co-allocation.js";
import { WithMultiJobs } from "../jobs/multi/multi-jobs.js";
import type { MultiJob } from "../jobs/multi/record.js";
import { Retention } from "../jobs/retention.js";
import { reservationProducer } from "../reservations/reservation-producer.js";
import { reservationServices } from "../reservations/reservation-services.js";
import type { Clock } from "../runtime/clock.js";
import type { Holding } from "../runtime/holdings.js";
import type { Log } from "../runtime/log.js";
import type { Store } from "../store/store.js";
import { Table } from "../store/table.js";
import { uploadRoute } from "../uploads/upload-route.js";
import type { UploadStore } from "../uploads/upload-store.js";
import type { Consumers } from "../wsrf/notification/consumers.js";
import { NotificationPorts } from "../wsrf/notification/ports.js";
import type { Subscription } from "../wsrf/notification/subscription.js";
import { Subscriptions } from "../wsrf/notification/subscriptions.js";
import { ResourceHome } from "../wsrf/resource-home.js";
import type { Service } from "../wsrf/service.js";
import { versionService } from "../wsrf/version-service.js";
import { startAll, type Running } from "./closers.js";

export interface PortOptions {
  readonly settings: FactorySettings;
  readonly origin: string;
  readonly delegations: Delegations;
  readonly uploads: UploadStore;
  readonly keys: OfferedKeys;
  readonly consumers: Consumers;
  readonly userCalled: (subject: string) => User;
  readonly store: Store;
  readonly clock: Clock;
  readonly log: Log;
}

/** All the SOAP services in front of a site or a dispatcher, with the resources that only they know of. */
export async function openPortTypes(
  backend: Backend,
  options: PortOptions,
): Promise<Running & { services: Service[]; jobs: JobManager; reservationHome: ResourceHome<ReservationStatus> }> {
  const { settings, delegations, uploads, keys, consumers, store, clock, log } = options;
  const { reservations, agent } = backend;
  const services: Service[] = [];
  let jobs!: WithMultiJobs;
  let reservationHome!: ResourceHome<ReservationStatus>;
  const running = await startAll(async (onClose) => {
    const closing = <T extends { close(): void | Promise<void> }>(part: T): T => (onClose(() => part.close()), part);
    const homeOf = <Status extends Resource>(noun: Holding, manager: ResourceManager<Status>): ResourceHome<Status> =>
      closing(new ResourceHome(noun, manager, clock, log));

    jobs = closing(await withMultiJobs(backend, options));
    const [ofJobs, ofReservations] = [jobProducer(jobs, clock), reservationProducer(reservations, clock)];
    const table = await Table.open<Subscription>(store, "subscriptions");
    const subscriptions = closing(new Subscriptions(table, consumers, [ofJobs, ofReservations], clock, log));
    const notifications = new NotificationPorts(subscriptions, homeOf("subscription", subscriptions), clock);
    const retention = closing(new Retention(await Table.open(store, "retention"), jobs, delegations, clock, log));
    const jobPorts = {
      jobs,
      home: homeOf("job", jobs),
      producer: ofJobs,
      proxies: delegations,
      uploads,
      notifications,
      retention,
      settings,
      clock,
    };
    reservationHome = homeOf("reservation", reservations);
    const reservationPorts = { reservations, home: reservationHome, producer: ofReservations };
    services.push(
      { ...jobFactoryService(jobPorts, backend), uploads: [uploadRoute(uploads)] },
      ...[JOB, MULTI_JOB].map((contract) => jobService(contract, jobPorts)),
      notifications.managerService(),
      ...delegationServices({ delegations, keys, home: homeOf("credential", delegations), clock }),
      ...reservationServices({ ...reservationPorts, notifications, clock }),
      forecastService({
        agent,
        proxies: delegations,
        propertiesOf: (job, call) => propertiesOf(job, call, clock),
        clock,
      }),
      registryService(backend.sites),
      budgetService(backend.budgets),
      versionService,
    );
  });
  return { ...running, services, jobs, reservationHome };
}

async function withMultiJobs(
  { jobs, reservations, sites, jointStarts }: Backend,
  options: PortOptions,
): Promise<WithMultiJobs> {
  const table = await Table.open<MultiJob>(options.store, "multi-jobs");
  const coAllocation = jointStarts && new CoAllocation(table, reservations, jointStarts, options.clock);
  return new WithMultiJobs({ ...options, name: options.settings.name, table, jobs, coAllocation, sites });
}
