import type { JobFailure } from "../../../wsdl/model/job-failure.js";
import type { RunOutcome } from "../../scheduler/executor.js";
import type { JobPaths } from "../invocation.js";
import type { Course } from "./course.js";
import type { RunFolder } from "./run-folder.js";
import type { SlurmJob } from "./state.js";

const KILLED = 137;

const BY_STATE: Partial<Record<string, JobFailure>> = {
  CANCELLED: { kind: "cancelled", message: "the job was cancelled in Slurm" },
  TIMEOUT: { kind: "wallTime", message: "Slurm stopped the job at its time limit" },
  OUT_OF_MEMORY: { kind: "execution", message: "Slurm stopped the job, which had run out of memory" },
  NODE_FAIL: { kind: "lost", message: "one of the job's nodes failed" },
  BOOT_FAIL: { kind: "lost", message: "one of the job's nodes did not boot" },
  PREEMPTED: { kind: "lost", message: "Slurm preempted the job" },
};

const FORGOTTEN: JobFailure = { kind: "lost", message: "the job left no exit code, and Slurm no longer knows it" };

/** It has exited by itself, so Slurm can have nothing to add. */
export const hasExitedFreely = ({ exit, wasSignalled }: Course): boolean =>
  exit !== undefined && exit.code <= 128 && !wasSignalled;

/** Why a job that Slurm is done with, or has forgotten, never began. */
export async function whyNeverBegun(folder: RunFolder, course: Course, job: SlurmJob | undefined): Promise<JobFailure> {
  if (course.wasLate) return { kind: "reservation", message: "Slurm started the part too late for it to be of use" };
  if (!job) return { kind: "lost", message: "the job never started, and Slurm no longer knows it" };
  const cause = (await folder.lastWords()) ?? `do its nodes see ${folder.path}?`;
  return BY_STATE[job.state] ?? { kind: "execution", message: `Slurm's job ${job.id} could not start: ${cause}` };
}

/** How a job that had begun has ended. Its own notes outlast Slurm's memory of it. */
export async function outcomeOf(
  { folder, paths, isStoppedByUs }: { folder: RunFolder; paths: JobPaths; isStoppedByUs: boolean },
  course: Course,
  job: SlurmJob | undefined,
): Promise<RunOutcome> {
  const failed = (failure: JobFailure): RunOutcome => ({ kind: "failed", failure });
  const [report, { exit }] = [await folder.report(), course];
  const badPath = report.failure(paths);
  if (badPath) return failed(badPath);
  // Without the time, which is by another machine's clock, and could make it seem to have ended before it was stopped.
  if (isStoppedByUs) return { kind: "exited", exitCode: exit?.code ?? KILLED };
  const bySlurm = hasExitedFreely(course) ? undefined : BY_STATE[job?.state ?? ""];
  if (bySlurm) return failed(bySlurm);
  if (!exit)
    return failed(job ? { kind: "lost", message: "the job left no exit code: its wrapper was killed" } : FORGOTTEN);
  if (!job && course.wasSignalled)
    return failed({ kind: "lost", message: "Slurm stopped the job, and no longer knows why" });
  if (report.hasStarted) return { kind: "exited", exitCode: exit.code, endedAt: exit.at };
  return failed({
    kind: "execution",
    message: `cannot start the job: ${report.complaint ?? `its shell exited with code ${exit.code}`}`,
  });
}
