import type { JobDescription } from "./job-description.js";
import type { JobFailure } from "./job-failure.js";
import type { Instant } from "./time.js";

export const JOB_STATES = [
  "Unsubmitted",
  "StageIn",
  "Pending",
  "Active",
  "Suspended",
  "StageOut",
  "CleanUp",
  "Done",
  "Failed",
] as const;

/** GRAM's states. A job that ran to its own exit is `Done`, whatever its exit code. */
export type JobState = (typeof JOB_STATES)[number];

export function hasEnded(state: JobState): boolean {
  return state === "Done" || state === "Failed";
}

export interface Submission {
  readonly description: JobDescription;
  /** GRAM's `JobID`. Sending the same one again gives the first job, and starts nothing. */
  readonly submissionId?: string;
  /** When the job is destroyed, whatever its state. Never, by default. */
  readonly terminationTime?: Instant;
}

export interface JobStatus {
  readonly key: string;
  /** Short, for people: `12.site1`. */
  readonly id: string;
  readonly state: JobState;
  /** The subject of the submitter's certificate, or `local:` and the account for a job from qsub. */
  readonly owner: string;
  readonly account: string;
  readonly description: JobDescription;
  readonly submissionId?: string;
  readonly site?: string;
  /** At the dispatcher: the id that its site has given it. */
  readonly siteJobId?: string;
  readonly queue?: string;
  readonly qos?: string;
  /** It does not start until it is released. */
  readonly held: boolean;
  readonly reservationId?: string;
  readonly nodes: readonly string[];
  readonly submittedAt: Instant;
  /** While it waits. It is a promise only at the start of a reservation. */
  readonly expectedStart?: Instant;
  readonly waitReason?: string;
  readonly startedAt?: Instant;
  readonly endedAt?: Instant;
  readonly exitCode?: number;
  readonly failure?: JobFailure;
  readonly terminationTime?: Instant;
}
