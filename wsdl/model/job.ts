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
  /** @internal It was sent to the Fork factory. */
  readonly fork?: true;
  /** @internal It is to start with the other jobs of a multi-job, so the dispatcher does not plan it by itself. */
  readonly awaitsOthers?: true;
}

export const DISPATCH_STATES = [
  "Waited",
  "Scheduling",
  "Try_Running",
  "Trial_Pending",
  "Trial_Failed",
  "Timeout_Expired",
  "Running_Failed",
  "Pending",
  "Active",
  "Suspended",
  "Done",
  "Failed",
  "Try_Cancel",
  "Cancel",
  "Cancel_Failed",
] as const;
/** Where a job is on its way through the dispatcher. docs/reference/execution.md explains each. */
export type DispatchState = (typeof DISPATCH_STATES)[number];

/** What the dispatcher has in mind for a job. All but its state are absent while it has nothing. */
export interface JobPlan {
  readonly state: DispatchState;
  /** The sites have booked it. Until then it is tentative. */
  readonly committed: boolean;
  readonly start?: Instant;
  readonly parts: readonly JobPart[];
  /** Credits, at the sites' prices. What is charged is the payment. */
  readonly cost?: number;
}

export interface JobPart {
  readonly site: string;
  readonly processors: number;
  readonly nodes: readonly string[];
  /** These two once the site has it. */
  readonly siteJobId?: string;
  readonly startedAt?: Instant;
}

/** What the owner of a waiting job may change. What is left out stays. */
export type JobChanges = Pick<
  JobDescription,
  "payment" | "count" | "hostCount" | "wallTime" | "maxMemory" | "nodeProperties" | "filter" | "coallocate"
>;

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
  /** Those of a job that is split are separated by spaces. */
  readonly site?: string;
  /** Only at the dispatcher. */
  readonly plan?: JobPlan;
  /** At the dispatcher: the id that its site has given it. */
  readonly siteJobId?: string;
  readonly queue?: string;
  readonly qos?: string;
  /** At its site, the job's `X509_USER_PROXY`, while that exists. */
  readonly credentialPath?: string;
  /** It goes no further until it is released. */
  readonly held: boolean;
  readonly reservationId?: string;
  readonly nodes: readonly string[];
  readonly submittedAt: Instant;
  /** While it waits. It is a promise only at the start of a reservation. */
  readonly expectedStart?: Instant;
  /** Why it waits. Once a dispatcher's job has started: why nothing is heard of it. */
  readonly waitReason?: string;
  readonly startedAt?: Instant;
  readonly endedAt?: Instant;
  readonly exitCode?: number;
  readonly failure?: JobFailure;
  readonly terminationTime?: Instant;
  /** Of a multi-job, as far as they have been submitted. */
  readonly subJobKeys?: readonly string[];
}
