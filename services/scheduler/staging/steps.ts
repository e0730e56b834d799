import type { JobDescription } from "../../../wsdl/model/job-description.js";
import type { JobFailure } from "../../../wsdl/model/job-failure.js";
import { hasEnded, type JobState } from "../../../wsdl/model/job.js";
import {
  hasFilesFor,
  hasReachedHold,
  isHeldAt,
  JOB_FOLDER,
  stepIn,
  type StagingStep,
} from "../../../wsdl/model/life-cycle.js";
import type { Instant } from "../../../wsdl/model/time.js";
import type { JobRecord } from "../records.js";
import type { Workplace } from "../stager.js";

export function needsProxy({ description }: JobRecord): boolean {
  return description.jobCredentialEndpoint !== undefined;
}

/** The job's proxy is written with its files, and removed with them. */
export function stepOf(job: JobRecord): StagingStep | undefined {
  return stepIn(job, needsProxy(job) ? ["StageIn", "CleanUp"] : []);
}

/** Removing the folder of a destroyed job is a last clean-up. */
export function dueStep(job: JobRecord): StagingStep | undefined {
  return stepOf(job) ?? (job.destroyed && job.hasFolder && hasEnded(job.state) ? "CleanUp" : undefined);
}

/** Clean-up could not remove it, and only the job's record tells where it is. */
export function hasProxyLeft({ credentialPath, passed = [] }: JobRecord): boolean {
  return credentialPath !== undefined && passed.includes("CleanUp");
}

export function isAtItsHold(job: JobRecord): boolean {
  return hasReachedHold(job, stepOf(job));
}

/** A step that is only for the proxy does not show, unless the job has run and could still be using that. */
export function gramStateOf(job: JobRecord): JobState {
  const step = stepOf(job);
  const shows = step && (job.run !== undefined || hasFilesFor(job.description, step) || isHeldAt(job, step));
  return shows ? step : job.suspended ? "Suspended" : job.state;
}

export function isOver(job: JobRecord): boolean {
  return hasEnded(gramStateOf(job));
}

/** The first failure stands. */
export function afterStep(job: JobRecord, step: StagingStep, failure: JobFailure | undefined, now: Instant): JobRecord {
  const next = { ...job, passed: [...(job.passed ?? []), step], filesDone: undefined };
  if (failure) return { ...next, state: "Failed", failure: job.failure ?? failure, endedAt: job.endedAt ?? now };
  if (step !== "StageIn") return next;
  return job.part?.isErrand ? { ...next, state: "Done", endedAt: now } : { ...next, releasedAt: now };
}

export function workplaceOf({ key, part, owner, account, description }: JobRecord): Workplace {
  const { directory, executable } = description;
  return { key, jobId: part?.jobId ?? key, owner, account, directory, executable };
}

export function hasJobFolder(description: JobDescription): boolean {
  return description.stageIn?.some(({ destination }) => destination.includes(JOB_FOLDER)) ?? false;
}
