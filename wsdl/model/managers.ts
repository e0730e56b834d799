import type { Agent, SiteRegistry } from "./agent.js";
import type { BudgetManager } from "./budget.js";
import type { JobDescription } from "./job-description.js";
import type { JobChanges, JobStatus, Submission } from "./job.js";
import type { NodeManager } from "./node.js";
import type { OutputRange } from "./output.js";
import type { Overview } from "./overview.js";
import type { Ownership } from "./ownership.js";
import type { CommandResult, ReservationCommand, ReservationStatus, ReservationTerms } from "./reservation.js";
import type { Instant } from "./time.js";
import type { User } from "./user.js";

export interface Resource extends Ownership {
  readonly key: string;
  readonly id?: string;
  readonly terminationTime?: Instant;
}

/**
 * What a site and the dispatcher both offer behind the port types. The caller has decided who may do what. A promise
 * resolves only once its change is durable.
 */
export interface ResourceManager<Status extends Resource> {
  find(key: string): Status | undefined;
  /** Oldest first. */
  all(): Status[];
  /** Called with the key after each durable change of one. A state that follows from the clock alone is no change. */
  watch(onChange: (key: string) => void): void;
  setTerminationTime(key: string, time: Instant | undefined): Promise<void>;
  /** Cancels it, and forgets it. */
  destroy(key: string): Promise<void>;
}

export interface JobManager extends ResourceManager<JobStatus> {
  submit(user: User, submission: Submission): Promise<JobStatus>;
  submittedAs(owner: string, submissionId: string): JobStatus | undefined;
  /** The job becomes `Failed` once its processes are gone. One that has ended stays as it is. */
  cancel(key: string): Promise<void>;
  /** Refuses what submitting it so would, and a job that has started. */
  modify(key: string, changes: JobChanges, user: User): Promise<void>;
  /** Keeps a waiting job from starting. An administrator's hold is one that only an administrator can release. */
  hold(key: string, user: User): Promise<void>;
  /** Ends that hold, and the job's `holdState`, also before the job has reached it. */
  release(key: string, user: User): Promise<void>;
  readOutput(key: string, range: OutputRange): Promise<Uint8Array>;
  /** Refuses whatever submitting or creating it would. */
  estimate(user: User, question: EstimateQuestion): Promise<Estimate[]>;
}

export interface ReservationManager extends ResourceManager<ReservationStatus> {
  /** Checks the terms, and books nothing. */
  create(user: User, terms: ReservationTerms): Promise<ReservationStatus>;
  /** A refusal is a result too. */
  perform(key: string, command: ReservationCommand): Promise<CommandResult>;
}

export type EstimateQuestion =
  | {
      readonly job: JobDescription;
      readonly submissionId?: string;
      /** @internal As in a submission. */
      readonly fork?: true;
      readonly reservation?: undefined;
    }
  | { readonly reservation: ReservationTerms; readonly job?: undefined };

export interface Estimate {
  /** Those over which it would be split are separated by spaces. */
  readonly site: string;
  /** Credits, for a job at the dispatcher. */
  readonly cost?: number;
  /** The earliest start. For a reservation it may be later than the terms allow. */
  readonly start?: Instant;
  /** Why the site gives no start. */
  readonly refusal?: string;
}

export interface CommonStart {
  readonly start: Instant;
  /** Of each job. */
  readonly sites: readonly string[];
}

/** What a multi-job needs of the dispatcher, for jobs that were submitted with `awaitsOthers`. */
export interface JointStarts {
  /** The earliest instant at which these jobs can all start. Nothing is booked. */
  earliest(owner: string, jobs: readonly JobDescription[]): Promise<CommonStart>;
  /** The same for jobs that have reservations, if those stay at their sites. It goes by the forecasts at hand. */
  earliestMove(
    booked: readonly { readonly jobKey?: string; readonly reservationKey?: string }[],
  ): Promise<Instant | undefined>;
  /** Whether the job could start at that site. If it lacks its files there, they are sent. */
  prepare(key: string, site: string): Promise<boolean>;
  /** From now on it is a job like any other that names a reservation. */
  assign(key: string, reservationId: string): Promise<void>;
}

/** Which of a site's jobs and reservations have changed. */
export interface Changes {
  /** To be sent with the next question. */
  readonly cursor: string;
  /** The cursor that was sent is not known, so anything may have changed. */
  readonly reset: boolean;
  readonly keys: readonly string[];
}

export interface ChangeFeed {
  /** Resolves at the first change after `cursor`, or with no keys after a while. */
  after(cursor: string | undefined): Promise<Changes>;
  /** Answers all who wait, and lets nobody wait again. */
  close(): void;
}

/** A site or the dispatcher, as the services see it. */
export interface Backend {
  readonly jobs: JobManager;
  readonly reservations: ReservationManager;
  readonly overview: Overview;
  /** Only a site has these three. */
  readonly agent?: Agent;
  readonly changes?: ChangeFeed;
  readonly nodes?: NodeManager;
  /** Only the dispatcher has these three. */
  readonly jointStarts?: JointStarts;
  readonly sites?: SiteRegistry;
  readonly budgets?: BudgetManager;
  /** Jobs keep running. */
  close(): Promise<void>;
}
