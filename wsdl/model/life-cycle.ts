import { excerpt, listOf } from "../text/phrases.js";
import type { EndpointReference, JobDescription } from "./job-description.js";
import type { JobFailure } from "./job-failure.js";

/** The states in which a job has no processes, and its files are moved. */
export type StagingStep = "StageIn" | "StageOut" | "CleanUp";

export const STEP_FIELDS = {
  StageIn: { items: "stageIn", options: "stageInOptions", element: "fileStageIn" },
  StageOut: { items: "stageOut", options: "stageOutOptions", element: "fileStageOut" },
  CleanUp: { items: "cleanUp", options: "cleanUpOptions", element: "fileCleanUp" },
} as const;
export const STAGING_STEPS = Object.keys(STEP_FIELDS) as StagingStep[];

/** A job that stages into it has this folder to itself, and it goes with the job. */
export const JOB_FOLDER = "${GLOBUS_SCRATCH_DIR}/gridslot-${GLOBUS_JOB_ID}";

const HOLD_STATES = ["StageIn", "Pending", "StageOut", "CleanUp"];

/** How far a job has come, at a site or at the dispatcher. The steps around its run follow from this. */
export interface Course {
  readonly description: JobDescription;
  /** Of its processors. It may be staging while it is `Pending`, and after it is `Done` or `Failed`. */
  readonly state: "Pending" | "Active" | "Done" | "Failed";
  readonly passed?: readonly StagingStep[];
  /** Its `holdState` no longer stops it. */
  readonly released?: true;
}

const STEPS_IN = { Pending: ["StageIn"], Active: [], Done: ["StageOut", "CleanUp"], Failed: ["CleanUp"] } as const;

/** What must be done, or released, before the job may start or counts as ended. `always` are due even without files. */
export function stepIn(course: Course, always: readonly StagingStep[] = []): StagingStep | undefined {
  const { state, description, passed } = course;
  return STEPS_IN[state].find(
    (step) =>
      !passed?.includes(step) && (always.includes(step) || hasFilesFor(description, step) || isHeldAt(course, step)),
  );
}

/** A job that has failed stops nowhere. */
export function isHeldAt({ description, released, state }: Course, where: StagingStep | "Pending"): boolean {
  return description.holdState === where && !released && state !== "Failed";
}

export function hasReachedHold(course: Course, step = stepIn(course)): boolean {
  return step ? isHeldAt(course, step) : course.state === "Pending" && isHeldAt(course, "Pending");
}

/** Why a job that has not started is not queued yet, if it is for one of these steps. */
export function whyNotQueued(course: Course, step = stepIn(course)): string | undefined {
  if (hasReachedHold(course, step)) return `it is held at ${course.description.holdState ?? ""} until it is released`;
  return step && "its files are being staged in";
}

/** GRAM takes such a job, and fails it. */
export function holdFailure({ holdState }: JobDescription): JobFailure | undefined {
  if (holdState === undefined || HOLD_STATES.includes(holdState)) return undefined;
  const message = `a job cannot be held at ${excerpt(holdState)}; holdState may be ${listOf(HOLD_STATES, "or")}`;
  return { kind: "unsupported", message, attribute: "holdState" };
}

export function hasFilesFor(description: JobDescription, step: StagingStep): boolean {
  return (description[STEP_FIELDS[step].items]?.length ?? 0) > 0;
}

export function stagesFiles(description: JobDescription): boolean {
  return STAGING_STEPS.some((step) => hasFilesFor(description, step));
}

export function credentialFor(description: JobDescription, step: StagingStep): EndpointReference | undefined {
  const { stagingCredentialEndpoint, jobCredentialEndpoint } = description;
  return (
    description[STEP_FIELDS[step].options]?.credentialEndpoint ?? stagingCredentialEndpoint ?? jobCredentialEndpoint
  );
}
