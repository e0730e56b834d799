import type { JobStatus, Submission } from "../../wsdl/model/job.js";
import type { CommandResult, ReservationStatus, ReservationTerms } from "../../wsdl/model/reservation.js";
import type { Instant } from "../../wsdl/model/time.js";
import type { Row } from "../store/table.js";

// These are stored. A change that an old document does not satisfy needs a new format version and a migration.

interface Owned extends Row {
  readonly owner: string;
  readonly account: string;
  readonly terminationTime?: Instant;
  readonly cancelled?: true;
  /** Users no longer see it. It is removed once nothing of it is left at a site. */
  readonly destroyed?: true;
}

export type JobProgress = Pick<
  JobStatus,
  | "state"
  | "nodes"
  | "siteJobId"
  | "queue"
  | "qos"
  | "held"
  | "reservationId"
  | "expectedStart"
  | "waitReason"
  | "startedAt"
  | "endedAt"
  | "exitCode"
  | "failure"
>;

export interface GridJob extends Owned, Submission {
  readonly id: string;
  readonly submittedAt: Instant;
  /** Recorded before the site is asked to book or run anything, so that it can always be found again. */
  readonly placement?: JobPlacement;
  /** It never started at its site, and never will. What is there is removed, and it is placed again. */
  readonly replanning?: true;
  /** As the site last told it, once there is a site. */
  readonly progress: JobProgress;
}

export interface JobPlacement {
  readonly site: string;
  /** The site's key of the reservation that the dispatcher made for this job. */
  readonly reservationKey?: string;
  /** The reservation to run in, once it is booked. */
  readonly reservationId?: string;
  /** The site's key, once the job is known to have arrived. */
  readonly jobKey?: string;
}

export type ReservationProgress = Omit<ReservationStatus, "key" | "owner" | "site" | "result" | "terminationTime">;

export interface GridReservation extends Owned {
  readonly terms: ReservationTerms;
  /** Recorded before the site is asked to book. */
  readonly placement?: { readonly site: string; readonly key: string };
  /** As the site last told it. */
  readonly progress?: ReservationProgress;
  readonly result?: CommandResult;
}
