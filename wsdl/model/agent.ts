import type { SiteForecast } from "./forecast.js";
import type { JobDescription } from "./job-description.js";
import type { JobStatus } from "./job.js";
import type { Duration, Instant } from "./time.js";
import type { User } from "./user.js";

/** What one user's job may have at a site, whenever there is room. */
export interface Access {
  /** The job's own divided by the site's speed, or else the site's default. */
  readonly wallTime: Duration;
  /** What is booked for it: that, and the kill grace. */
  readonly duration: Duration;
  /** Megabytes for each processor. */
  readonly memory: number;
  /** The job's count; for a job that may be split, as many of those as the site would take. */
  readonly mostProcessors: number;
  /** The nodes that its queue, properties and filter leave it, also those that are down. Absent for all. */
  readonly hosts?: readonly string[];
  /** For a job that may be split: the most that the site would give that many processors, to keep step with slower sites. */
  readonly longestWallTime?: Duration;
  /** For one that is also spread over hosts: how many of its processes each open node could hold, also if it is down. */
  readonly nodeSizes?: readonly number[];
  /** The names of the closures that admit it. */
  readonly admittedTo: readonly string[];
}

export interface NodeShare {
  readonly node: string;
  readonly processors: number;
}

/** A job of the dispatcher's, or as much of it as is to run at one site. */
export interface PartOrder {
  /** It is the job's `JobID` at the site, and each later call names it. */
  readonly partId: string;
  /** With the count and the wall time that it has here. */
  readonly description: JobDescription;
  readonly start: Instant;
  /** Without it the job is for the reservation that it names, and waits there, held, until `commitPart`. */
  readonly booking?: {
    readonly shares: readonly NodeShare[];
    readonly duration: Duration;
    /** It is refused if the site's own forecast makes it dearer. */
    readonly maxCost: number;
    readonly commitTimeout: Duration;
    /** An earlier part of the same job. It is no obstacle to this one, which cannot be committed while it lives. */
    readonly replaces?: string;
  };
  /** Without a booking: the nodes of its reservation to which it is confined. */
  readonly hosts?: readonly string[];
  /** Of a job that has several parts. Such a part starts on time or not at all. */
  readonly ranks?: { readonly first: number; readonly total: number };
  /**
   * The value of `${GLOBUS_JOB_ID}`, which all parts of a job that stages share. An order that has it, and neither a
   * booking nor a reservation, is an errand: it moves its files at once, and runs nothing.
   */
  readonly jobId?: string;
}

export interface HeldPart {
  readonly jobKey: string;
  /** Of the reservation that was made for it. */
  readonly reservationKey?: string;
  readonly cost: number;
}

/** A site, as its dispatchers use it. Every call may be repeated. */
export interface Agent {
  /** At once, unless `after` is the current version: then when it has changed, or is half way to its expiry. */
  forecast(after: string | undefined): Promise<SiteForecast>;
  /** Refuses a job that could never run here, in whole or, with `coallocate`, in part. */
  access(user: User, description: JobDescription): Promise<Access>;
  /** Books exactly what is ordered and queues the job, or refuses and leaves nothing. It cannot start before `commitPart`. */
  holdPart(user: User, order: PartOrder): Promise<HeldPart>;
  /** It succeeds if the part is or ever was committed. With `onlyAsk` it commits nothing. */
  commitPart(user: User, partId: string, onlyAsk: boolean): Promise<void>;
  /**
   * Cancels the job and frees its booking, and gives the job's status, or nothing if there is no such job. With
   * `unlessStarted`, a job that has started is left alone.
   */
  releasePart(user: User, partId: string, unlessStarted: boolean): Promise<JobStatus | undefined>;
  /** Answers all who wait for a forecast. */
  close(): void;
}

export interface SiteStatus {
  readonly name: string;
  readonly url: string;
  /** `plain` is a WS-GRAM site with no agent. */
  readonly kind: "configured" | "registered" | "plain";
  /** Why it cannot be used now. */
  readonly problem?: string;
  /** These two are from its latest forecast. */
  readonly forecastAt?: Instant;
  readonly processors?: number;
}

/** A dispatcher's sites. The caller has decided who may do what. */
export interface SiteRegistry {
  all(): SiteStatus[];
  /** `subject` is the site's own. It may be repeated, also with a new URL. */
  register(subject: string, name: string, url: string): Promise<void>;
  /** By the subject that registered it, or an administrator. */
  unregister(user: User, name: string): Promise<void>;
}
