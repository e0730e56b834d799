import type { JobFailure } from "../../wsdl/model/job-failure.js";
import type { Instant } from "../../wsdl/model/time.js";
import type { RunOutcome } from "./executor.js";
import type { JobRecord } from "./records.js";

/** An exit time is read from a file's, and the kernel stamps files by a coarser clock than ours. */
const FILE_TIME_SLACK = 100;

/** A waiting job fails at once; a running one when its processes are gone. The first reason stands. */
export function stopped(job: JobRecord, failure: JobFailure, now: Instant): JobRecord {
  if (job.state === "Pending") return { ...job, state: "Failed", failure, endedAt: now };
  return job.state === "Active" && !job.stopping ? { ...job, stopping: { at: now, failure } } : job;
}

export function finished(job: JobRecord, outcome: RunOutcome, now: Instant): JobRecord {
  const { stopping, ...rest } = job;
  if (outcome.kind === "failed") {
    return { ...rest, state: "Failed", failure: stopping?.failure ?? outcome.failure, endedAt: now };
  }
  const { exitCode, cpuTime } = outcome;
  const endedAt = Math.max(outcome.endedAt ?? now, job.run?.booking.start ?? 0);
  // A job that exited while the service was down was not stopped, however late the service learns of it.
  if (!stopping || endedAt < stopping.at - FILE_TIME_SLACK)
    return { ...rest, state: "Done", exitCode, cpuTime, endedAt };
  return { ...rest, state: "Failed", failure: stopping.failure, exitCode, cpuTime, endedAt };
}
