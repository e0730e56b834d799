import type { JobFailure } from "../../wsdl/model/job-failure.js";
import type { Instant } from "../../wsdl/model/time.js";
import type { RunOutcome } from "./executor.js";
import { couldNotStart, type JobRecord } from "./records.js";
import { isAtItsHold, stepOf } from "./staging/steps.js";

/** An exit time is read from a file's, and the kernel stamps files by a coarser clock than ours. */
const FILE_TIME_SLACK = 100;

/** A job that waits or stages fails at once; a running one when its processes are gone. The first reason stands. */
export function stopped(job: JobRecord, failure: JobFailure, now: Instant): JobRecord {
  if (job.state === "Pending") return { ...job, state: "Failed", failure, endedAt: now };
  if (stepOf(job) === "StageOut" || isAtItsHold(job)) return { ...job, state: "Failed", failure };
  if (job.state !== "Active" || (job.stopping && !job.stopping.toRerun)) return job;
  return { ...job, stopping: { at: job.stopping?.at ?? now, failure } };
}

/** A job that has ended waits again at once; a running one when its processes are gone. */
export function rerun(job: JobRecord, why: JobFailure, now: Instant): JobRecord {
  if (job.state === "Active")
    return job.stopping ? job : { ...job, stopping: { at: now, failure: why, toRerun: true } };
  return job.state === "Pending" ? job : requeued(job, now);
}

function requeued(job: JobRecord, now: Instant): JobRecord {
  const ofLastRun = { run: undefined, endedAt: undefined, exitCode: undefined, cpuTime: undefined, failure: undefined };
  const reruns = job.run ? (job.reruns ?? 0) + 1 : job.reruns;
  const falseStarts = couldNotStart(job) ? (job.falseStarts ?? 0) + 1 : job.falseStarts;
  return { ...job, ...ofLastRun, state: "Pending", reruns, falseStarts, releasedAt: now };
}

export function finished(job: JobRecord, outcome: RunOutcome, now: Instant): JobRecord {
  const { stopping, ...rest } = { ...job, suspended: undefined };
  if (outcome.kind === "failed") {
    if (stopping?.toRerun) return requeued(rest, now);
    // The watchdog was first, however the service would have stopped the job on its return.
    const { deadline = Infinity } = job.run ?? {};
    if (outcome.failure.kind === "wallTime" && (stopping?.at ?? now) >= deadline)
      return { ...rest, state: "Failed", failure: outcome.failure, endedAt: deadline };
    return { ...rest, state: "Failed", failure: stopping?.failure ?? outcome.failure, endedAt: now };
  }
  const { exitCode, cpuTime } = outcome;
  const endedAt = Math.max(outcome.endedAt ?? now, job.run?.booking.start ?? 0);
  // A job that exited while the service was down was not stopped, however late the service learns of it.
  if (!stopping || endedAt < stopping.at - FILE_TIME_SLACK)
    return { ...rest, state: "Done", exitCode, cpuTime, endedAt };
  if (stopping.toRerun) return requeued(rest, now);
  return { ...rest, state: "Failed", failure: stopping.failure, exitCode, cpuTime, endedAt };
}
