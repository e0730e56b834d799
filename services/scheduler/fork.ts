import { Refusal } from "../../wsdl/model/errors.js";
import type { JobDescription } from "../../wsdl/model/job-description.js";
import type { Submission } from "../../wsdl/model/job.js";
import type { Instant } from "../../wsdl/model/time.js";
import type { Booking } from "../planning/resources.js";
import type { Ledger } from "./ledger.js";
import type { JobRecord } from "./records.js";

export interface JobStart {
  readonly job: Pick<JobRecord, "id">;
  readonly booking: Booking;
}

/** Fork is what GT 4.0's clients send unless told otherwise, so a reservation overrides it. */
export function isForked({ fork, description }: Submission): boolean {
  return fork === true && description.reservationId === undefined;
}

export function checkFork(description: JobDescription, { settings: { name, forkProcesses = 0 } }: Ledger): void {
  if (forkProcesses === 0)
    throw new Refusal("forbidden", `${name} does not allow Fork jobs; send the job to the PBS factory (-Ft PBS)`);
  if (forkSize(description) > forkProcesses) {
    const most = `at most ${forkProcesses} Fork processes, not ${forkSize(description)}`;
    throw new Refusal("impossible", `${name} runs ${most}; send the job to the PBS factory (-Ft PBS)`);
  }
}

/** Of those that are ready, in the order of arrival, as many as the cap leaves room for. They book nothing. */
export function forkStarts(ledger: Ledger, ready: readonly JobRecord[], now: Instant): JobStart[] {
  const { forkProcesses = 0, killGrace, defaultWallTime } = ledger.settings;
  let inUse = ledger.runningJobs().reduce((sum, job) => sum + (job.fork ? forkSize(job.description) : 0), 0);
  return ready.flatMap((job) => {
    inUse += forkSize(job.description);
    const end = now + (job.wallTime ?? defaultWallTime) + killGrace;
    return inUse > forkProcesses ? [] : { job, booking: { start: now, end, shares: [], pools: {} } };
  });
}

export function forkSize({ jobType, count = 1, processCount = count }: JobDescription): number {
  return jobType === "single" ? 1 : processCount;
}
