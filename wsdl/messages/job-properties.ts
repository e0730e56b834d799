import { converted } from "../codec/codec.js";
import { onlyIn, optional, record, repeated, required, unlessEmpty, type Fields } from "../codec/record.js";
import { base64, boolean, dateTime, message, token, wholeNumber, words } from "../codec/values.js";
import { definedOnly } from "../model/defined-only.js";
import type { EndpointReference } from "../model/job-description.js";
import type { JobStatus } from "../model/job.js";
import { endpointReference, JOB_KEY } from "../soap/endpoint-reference.js";
import { STATE_PROPERTIES, stateIn, type StateProperties } from "./job-state.js";
import { PRODUCER_PROPERTIES, type ProducerProperties } from "./notification-operations.js";
import { asOneJob, descriptionIn, ONE_JOB_FIELDS, type OneJob } from "./one-job.js";
import { PLAN_PROPERTIES, planIn, type PlanProperties } from "./plan-properties.js";
import { LIFETIME_PROPERTIES, QUERY_DIALECT_PROPERTY, type Lifetime } from "./resource-operations.js";

export interface JobProperties
  extends Omit<JobStatus, "state" | "failure" | "plan" | "subJobKeys">, StateProperties, PlanProperties, Lifetime {
  readonly stdoutUrl: string;
  readonly stderrUrl: string;
  readonly subJobs?: readonly EndpointReference[];
}

const anyJob = converted(record<OneJob>(ONE_JOB_FIELDS), { read: descriptionIn, write: asOneJob });

export const JOB_PROPERTIES: Fields<JobProperties> = {
  ...STATE_PROPERTIES,
  owner: required("types:userSubject", token),
  account: required("types:localUserId", token),
  description: required("description:serviceLevelAgreement", anyJob),
  stdoutUrl: required("exec:stdoutURL", token),
  stderrUrl: required("exec:stderrURL", token),
  credentialPath: optional("exec:credentialPath", token),
  id: required("gridslot:id", token),
  submissionId: optional("gridslot:submissionId", token),
  site: optional("gridslot:site", token),
  siteJobId: optional("gridslot:siteJobId", token),
  queue: optional("gridslot:queue", token),
  qos: optional("gridslot:qos", token),
  reservationId: optional("gridslot:reservationId", token),
  nodes: required("gridslot:nodes", words),
  submittedAt: required("gridslot:submitTime", dateTime),
  expectedStart: optional("gridslot:expectedStartTime", dateTime),
  waitReason: optional("gridslot:waitReason", message),
  startedAt: optional("gridslot:startTime", dateTime),
  endedAt: optional("gridslot:endTime", dateTime),
  ...PLAN_PROPERTIES,
  subJobs: unlessEmpty(repeated("multi:subJobEndpoint", endpointReference(JOB_KEY))),
  key: required("gridslot:key", token),
  ...LIFETIME_PROPERTIES,
};

export const jobProperties = record(JOB_PROPERTIES, { open: true });

export function statusInJobProperties(properties: JobProperties): JobStatus {
  const wireOnly = { stdoutUrl: undefined, stderrUrl: undefined, currentTime: undefined, subJobs: undefined };
  const flatPlan = Object.fromEntries(Object.keys(PLAN_PROPERTIES).map((key) => [key, undefined]));
  const subJobKeys = properties.subJobs?.flatMap(({ key }) => key ?? []);
  const nested = { ...stateIn(properties), plan: planIn(properties), subJobKeys };
  return definedOnly({ ...properties, ...wireOnly, ...flatPlan, fault: undefined, ...nested });
}

/** What GRAM's schema asks of a job beyond its status. */
export interface GramProperties extends ProducerProperties {
  readonly localJobId?: string;
  readonly queryDialect?: string;
  /** No process ever registers, since there is no rendezvous. */
  readonly capacity: number;
  readonly registrants: Uint8Array;
  readonly hasMet: boolean;
}

export const GRAM_PROPERTIES: Fields<GramProperties> = {
  localJobId: onlyIn("4.2", optional("exec:localJobId", token)),
  queryDialect: QUERY_DIALECT_PROPERTY,
  capacity: required("rendezvous:Capacity", wholeNumber(0)),
  registrants: required("rendezvous:RegistrantData", base64),
  hasMet: required("rendezvous:RendezvousCompleted", boolean),
  ...PRODUCER_PROPERTIES,
};
