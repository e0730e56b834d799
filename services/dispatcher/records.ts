import type { DispatchState, JobStatus, Submission } from "../../wsdl/model/job.js";
import type { JobFailure } from "../../wsdl/model/job-failure.js";
import type { Course, StagingStep } from "../../wsdl/model/life-cycle.js";
import type { CommandResult, ReservationStatus, ReservationTerms } from "../../wsdl/model/reservation.js";
import type { Duration, Instant } from "../../wsdl/model/time.js";
import type { Share } from "../planning/resources.js";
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

export interface GridJob extends Owned, Submission, Pick<Course, "passed" | "released"> {
  readonly id: string;
  readonly submittedAt: Instant;
  /** The keys of the budgets that hold its payment until it starts, and are charged then. */
  readonly budgets: readonly string[];
  readonly chargedAt?: Instant;
  /** Sites were away when it was accepted or changed, or one has since refused it, so none may be able to run it. */
  readonly unvetted?: true;
  /** Recorded before any site is asked to book or run anything, so that it can always be found again. */
  readonly placement?: Placement;
  /** An earlier placement that is being held, and is to take the place of that one. */
  readonly successor?: Placement;
  /** Parts of placements that were given up. None can run, and each is still to be removed from its site. */
  readonly leftovers: readonly Pick<Part, "site" | "id" | "jobKey">[];
  /** Why its last placement was given up. */
  readonly setback?: Setback;
  /** How often it has been lost after it was committed. */
  readonly replans: number;
  /** Of its run. It may still stage out and clean up. */
  readonly ending?: Ending;
  /** Each is recorded before it is sent, and stays at its site until the job is destroyed. */
  readonly errands?: readonly Errand[];
}

/** One step of a job's staging at one site, where it is a job without processors. */
export interface Errand extends Pick<Part, "site" | "id" | "jobKey"> {
  readonly step: StagingStep;
  readonly since: Instant;
  readonly outcome?: "done" | "failed";
}

export interface Setback {
  readonly state: DispatchState;
  readonly reason: string;
}

export interface Ending {
  readonly at: Instant;
  readonly exitCode?: number;
  readonly failure?: JobFailure;
}

export interface Placement {
  /** In what the dispatcher books for it; in a reservation that it named; or in a plain site's queue. */
  readonly kind: "booked" | "reserved" | "plain";
  /** No part can start before `decided` is written. For a plain site, `holding` is the trial run. */
  readonly phase: "holding" | "decided" | "committed";
  readonly start: Instant;
  readonly end: Instant;
  readonly cost: number;
  readonly parts: readonly Part[];
  /** It is being given up. That is done once no part can be running, or start. */
  readonly withdrawal?: Withdrawal;
}

export interface Withdrawal {
  /** What becomes of the job: it waits again, at the cost of one of its replans if it was `lost`, or it ends. */
  readonly outcome: "waits" | "lost" | "ends";
  readonly failure: JobFailure;
  /** If it turns out to have started, it is left to run. */
  readonly unlessStarted?: true;
}

export interface Part {
  readonly site: string;
  /** Its `JobID` there. */
  readonly id: string;
  readonly count: number;
  /** Empty where the site chooses. */
  readonly shares: readonly Share[];
  readonly wallTime?: Duration;
  readonly maxCost: number;
  /** The site's own id of the reservation that the job named. */
  readonly reservationId?: string;
  /** Of the site, when it was planned. */
  readonly incarnation?: string;
  /** The site's keys, once it has answered. */
  readonly jobKey?: string;
  readonly reservationKey?: string;
  /** It is certain that the site has not committed it. */
  readonly uncommitted?: true;
  /** As the site last told it. */
  readonly progress?: PartProgress;
}

export type PartProgress = Pick<JobStatus, "state"> & {
  /** Someone has removed it from its site. */
  readonly removed?: true;
} & Partial<
    Pick<
      JobStatus,
      | "id"
      | "account"
      | "nodes"
      | "queue"
      | "qos"
      | "held"
      | "credentialPath"
      | "reservationId"
      | "expectedStart"
      | "waitReason"
      | "startedAt"
      | "endedAt"
      | "exitCode"
      | "failure"
    >
  >;

export type ReservationProgress = Omit<ReservationStatus, "key" | "owner" | "site" | "result" | "terminationTime">;

export interface ReservationPart {
  readonly site: string;
  readonly key: string;
  readonly progress?: ReservationProgress;
}

export interface GridReservation extends Owned {
  readonly terms: ReservationTerms;
  /** Recorded before the site is asked to book. */
  readonly placement?: { readonly site: string; readonly key: string };
  /** In place of that, for one over several sites. Its phases are a job's. */
  readonly split?: { readonly phase: Placement["phase"]; readonly parts: readonly ReservationPart[] };
  /** Parts that were given up, and are still to be removed from their sites. */
  readonly leftovers?: readonly ReservationPart[];
  /** As the sites last told it. */
  readonly progress?: ReservationProgress;
  readonly result?: CommandResult;
}

/** A site that has registered itself. */
export interface Registration extends Row {
  readonly name: string;
  readonly url: string;
  readonly subject: string;
}

/** A delegated credential that a site has, or may have. */
export interface CredentialCopy extends Row {
  readonly credential: string;
  readonly owner: string;
  readonly site: string;
  /** Of the proxy that signed the copy, once the site is known to have it. */
  readonly digest?: string;
}
