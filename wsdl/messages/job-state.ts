import { optional, record, required, type Fields } from "../codec/record.js";
import { boolean, oneOf, wholeNumber } from "../codec/values.js";
import type { Dialect, Term } from "../dialect.js";
import { CANCELLED, type JobFailure } from "../model/job-failure.js";
import { JOB_STATES, type JobState, type JobStatus } from "../model/job.js";
import type { Instant } from "../model/time.js";
import { jobFault, type JobFault } from "./job-fault.js";

/** In GT 4.2 a job that was cancelled has not failed, and has a final state of its own. */
const TERMINATED = ["UserTerminateDone", "UserTerminateFailed"] as const;

export type WireState = JobState | (typeof TERMINATED)[number];

export interface StateProperties {
  readonly state: WireState;
  readonly held: boolean;
  readonly exitCode?: number;
  readonly fault?: JobFault;
}

export const STATE_PROPERTIES: Fields<StateProperties> = {
  state: required("types:state", oneOf([...JOB_STATES, ...TERMINATED])),
  held: required("types:holding", boolean),
  exitCode: optional("types:exitCode", wholeNumber(-(2 ** 31))),
  fault: optional("faults:fault", jobFault),
};

export const STATE_TOPIC: Term = { vocabulary: "types", name: "state" };
export const STATE_CHANGE_TOPIC: Term = { vocabulary: "gram", name: "stateChangeInformation" };
export const STATE_CHANGE: Term = { vocabulary: "gram", name: "stateChangeNotificationMessage" };

const { state, fault, exitCode, held } = STATE_PROPERTIES;
export const stateChange = record<StateProperties>({ state, fault, exitCode, held }, { open: true });

export type Progress = Pick<JobStatus, "state" | "held" | "exitCode" | "failure" | "startedAt" | "endedAt">;

export function stateProperties(job: Progress, now: Instant, dialect: Dialect): StateProperties {
  const { held, exitCode, failure, startedAt, endedAt = now } = job;
  if (dialect.name === "4.2" && failure?.kind === "cancelled")
    return { held, exitCode, state: job.state === "Failed" ? "UserTerminateDone" : job.state };
  const stateThen = stateWhenFailed(failure, startedAt !== undefined);
  return { held, exitCode, state: job.state, fault: failure && { failure, time: endedAt, stateThen } };
}

function stateWhenFailed(failure: JobFailure | undefined, hasStarted: boolean): JobState {
  if (failure?.kind !== "staging") return hasStarted ? "Active" : "Pending";
  return failure.attribute === "fileCleanUp" ? "CleanUp" : hasStarted ? "StageOut" : "StageIn";
}

export function stateIn(wire: Pick<StateProperties, "state" | "fault">): Pick<JobStatus, "state" | "failure"> {
  const failure = wire.fault?.failure;
  if (wire.state !== "UserTerminateDone" && wire.state !== "UserTerminateFailed") return { state: wire.state, failure };
  return { state: "Failed", failure: failure ?? CANCELLED };
}
