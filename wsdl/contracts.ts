import type { Term, Vocabulary } from "./dialect.js";
import { listBudgets, removeBudget, setBudget } from "./messages/budget-operations.js";
import { refresh, requestSecurityToken } from "./messages/delegation-operations.js";
import { getForecast } from "./messages/forecast-operations.js";
import {
  awaitChanges,
  cancelJob,
  createManagedJob,
  estimate,
  holdJob,
  listJobs,
  modifyJob,
  readOutput,
  release,
  releaseJob,
  terminate,
} from "./messages/job-operations.js";
import { listNodes, setNodeState } from "./messages/node-operations.js";
import * as notification from "./messages/notification-operations.js";
import type { Operation } from "./messages/operation.js";
import { commitPart, describeAccess, holdPart, releasePart } from "./messages/part-operations.js";
import { createReservation, listReservations, RESERVATION_COMMANDS } from "./messages/reservation-operations.js";
import * as resource from "./messages/resource-operations.js";
import { listSites, registerSite, unregisterSite } from "./messages/site-operations.js";
import { getVersion } from "./messages/version-operation.js";
import { DELEGATION_KEY, JOB_KEY, RESERVATION_KEY } from "./soap/endpoint-reference.js";

export const SERVICES_PATH = "/wsrf/services";

/** What one service offers. Its WSDL, the container's routes and the client's calls all come from this. */
export interface Contract {
  /** The last part of its URL. */
  readonly name: string;
  readonly vocabulary: Vocabulary;
  readonly portType: string;
  /** The header that picks a resource. */
  readonly key?: Term & { readonly optional?: true };
  /** The root of the document of all properties. */
  readonly propertyDocument?: Term;
  readonly operations: readonly Operation[];
}

const PROPERTY_READS = [
  resource.getResourceProperty,
  resource.getMultipleResourceProperties,
  resource.queryResourceProperties,
];
const LIFETIME = [resource.destroy, resource.setTerminationTime];
const PRODUCER = [notification.subscribe, notification.getCurrentMessage];

export const JOB_FACTORY = {
  name: "ManagedJobFactoryService",
  vocabulary: "gram",
  portType: "ManagedJobFactoryPortType",
  key: { ...JOB_KEY, optional: true },
  propertyDocument: { vocabulary: "gram", name: "managedJobFactoryResourceProperties" },
  operations: [createManagedJob, ...PROPERTY_READS, listJobs, estimate, awaitChanges, listNodes, setNodeState],
} as const satisfies Contract;

export const JOB = {
  name: "ManagedExecutableJobService",
  vocabulary: "exec",
  portType: "ManagedExecutableJobPortType",
  key: JOB_KEY,
  propertyDocument: { vocabulary: "gridslot", name: "jobProperties" },
  operations: [
    ...[...PROPERTY_READS, ...LIFETIME, ...PRODUCER, release, terminate],
    ...[cancelJob, readOutput, holdJob, releaseJob, modifyJob],
  ],
} as const satisfies Contract;

export const MULTI_JOB = {
  ...JOB,
  name: "ManagedMultiJobService",
  vocabulary: "multi",
  portType: "ManagedMultiJobPortType",
} as const satisfies Contract;

export const SUBSCRIPTION = {
  name: "SubscriptionManagerService",
  vocabulary: "notification",
  portType: "SubscriptionManager",
  key: notification.SUBSCRIPTION_KEY,
  propertyDocument: { vocabulary: "notification", name: "SubscriptionManagerRP" },
  operations: [
    ...[notification.pauseSubscription, notification.resumeSubscription, notification.renew, notification.unsubscribe],
    ...[...PROPERTY_READS, ...LIFETIME],
  ],
} as const satisfies Contract;

export const DELEGATION_FACTORY = {
  name: "DelegationFactoryService",
  vocabulary: "delegation",
  portType: "DelegationFactoryPortType",
  key: { ...DELEGATION_KEY, optional: true },
  propertyDocument: { vocabulary: "delegation", name: "RPSet" },
  operations: [requestSecurityToken, ...PROPERTY_READS],
} as const satisfies Contract;

export const DELEGATION = {
  name: "DelegationService",
  vocabulary: "delegation",
  portType: "DelegationPortType",
  key: DELEGATION_KEY,
  propertyDocument: { vocabulary: "delegation", name: "DelegationPortTypeGTWSDLResourceProperties" },
  operations: [refresh, ...PROPERTY_READS, ...LIFETIME],
} as const satisfies Contract;

export const VERSION = {
  name: "Version",
  vocabulary: "version",
  portType: "Version",
  operations: [getVersion],
} as const satisfies Contract;

export const RESERVATION_FACTORY = {
  name: "PBSReservationFactoryService",
  vocabulary: "reservation",
  portType: "PBSReservationFactoryPortType",
  operations: [createReservation, listReservations],
} as const satisfies Contract;

export const RESERVATION = {
  name: "PBSReservationService",
  vocabulary: "reservation",
  portType: "PBSReservationPortType",
  key: RESERVATION_KEY,
  propertyDocument: { vocabulary: "reservation", name: "reservationProperties" },
  operations: [...Object.values(RESERVATION_COMMANDS), ...PROPERTY_READS, ...LIFETIME, ...PRODUCER],
} as const satisfies Contract;

export const FORECAST = {
  name: "ForecastService",
  vocabulary: "grid",
  portType: "ForecastPortType",
  operations: [getForecast, describeAccess, holdPart, commitPart, releasePart],
} as const satisfies Contract;

export const SITE_REGISTRY = {
  name: "SiteRegistryService",
  vocabulary: "grid",
  portType: "SiteRegistryPortType",
  operations: [registerSite, unregisterSite, listSites],
} as const satisfies Contract;

export const BUDGET = {
  name: "BudgetService",
  vocabulary: "grid",
  portType: "BudgetPortType",
  operations: [listBudgets, setBudget, removeBudget],
} as const satisfies Contract;

export const CONTRACTS: readonly Contract[] = [
  JOB_FACTORY,
  JOB,
  MULTI_JOB,
  SUBSCRIPTION,
  DELEGATION_FACTORY,
  DELEGATION,
  VERSION,
  RESERVATION_FACTORY,
  RESERVATION,
  FORECAST,
  SITE_REGISTRY,
  BUDGET,
];

/** `origin` is like `https://host:8443`. */
export function serviceUrl(origin: string, { name }: Contract): string {
  return `${origin}${SERVICES_PATH}/${name}`;
}
