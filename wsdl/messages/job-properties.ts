import { definedOnly } from "../codec/codec.js";
import { optional, record, required, wrapping, type Fields } from "../codec/record.js";
import { boolean, dateTime, message, oneOf, token, wholeNumber, words } from "../codec/values.js";
import { job } from "../job-description/gt4-xml.js";
import { JOB_STATES, type JobStatus } from "../model/job.js";
import { jobFault, type JobFault } from "./job-fault.js";
import { PLAN_PROPERTIES, planIn, type PlanProperties } from "./plan-properties.js";
import { LIFETIME_PROPERTIES, type Lifetime } from "./resource-operations.js";

export interface JobProperties extends Omit<JobStatus, "failure" | "plan">, PlanProperties, Lifetime {
  readonly fault?: JobFault;
  readonly stdoutUrl: string;
  readonly stderrUrl: string;
}

export const JOB_PROPERTIES: Fields<JobProperties> = {
  state: required("types:state", oneOf(JOB_STATES)),
  held: required("types:holding", boolean),
  exitCode: optional("types:exitCode", wholeNumber(-(2 ** 31))),
  fault: optional("faults:fault", jobFault),
  owner: required("types:userSubject", token),
  account: required("types:localUserId", token),
  description: required("description:serviceLevelAgreement", wrapping(required("job", job))),
  stdoutUrl: required("exec:stdoutURL", token),
  stderrUrl: required("exec:stderrURL", token),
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
  key: required("gridslot:key", token),
  ...LIFETIME_PROPERTIES,
};

export const jobProperties = record(JOB_PROPERTIES, { open: true });

export function statusInJobProperties(properties: JobProperties): JobStatus {
  const wireOnly = { stdoutUrl: undefined, stderrUrl: undefined, currentTime: undefined };
  const flatPlan = Object.fromEntries(Object.keys(PLAN_PROPERTIES).map((key) => [key, undefined]));
  const nested = { failure: properties.fault?.failure, plan: planIn(properties) };
  return definedOnly({ ...properties, ...wireOnly, ...flatPlan, fault: undefined, ...nested });
}

export interface FactoryProperties {
  readonly localResourceManager: string;
  readonly globusLocation: string;
  readonly cpuType: string;
  readonly osName: string;
  readonly osVersion: string;
}

export const FACTORY_PROPERTIES: Fields<FactoryProperties> = {
  localResourceManager: required("gram:localResourceManager", token),
  globusLocation: required("gram:globusLocation", token),
  cpuType: required("gram:hostCPUType", token),
  osName: required("gram:hostOSName", token),
  osVersion: required("gram:hostOSVersion", token),
};
