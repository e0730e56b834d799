import type { RefusalKind } from "../model/errors.js";
import type { NodeChange } from "../model/node.js";
import type { ReservationChanges, ReservationTerms } from "../model/reservation.js";
import type { Instant } from "../model/time.js";
import type { JobAttributes, ScriptSubmission } from "./attributes.js";
import type { ErrorName } from "./errors.js";
import type { BackfillView, FairshareView, PriorityView, ReservationView } from "./schedule-views.js";
import type { JobView, NodeView, SiteView, TraceView } from "./views.js";

/*
 * What TORQUE's commands and a site say over its Unix socket: one JSON object a line. The site greets, the command
 * makes the folder that the greeting names, and then each request gets one reply. Both ends come from one package, so
 * this is no public interface.
 */

export const PROTOCOL_VERSION = 1;

export interface Greeting {
  readonly version: number;
  /** Hexadecimal digits. Whoever makes a folder of this name is the caller. */
  readonly proof: string;
}

/** A job, or members of an array. */
export interface JobSelection {
  /** `12`, `12.site1`, `12[3]`, or `12[]` for a whole array. */
  readonly id: string;
  /** Like `1-5,9`: only those members. */
  readonly range?: string;
}

export interface JobQuery {
  /** Without it, all that the caller may see, oldest first. An array gives its members. */
  readonly id?: string;
  /** Adds the job's variables, for its owner and managers. */
  readonly withVariables?: boolean;
  /** Adds a waiting job's expected start, and the scheduler's reason in its comment. It costs a forecast. */
  readonly withForecast?: boolean;
}

/** Each operation's input and output. */
export interface Operations {
  describeSite: [undefined, SiteView];
  submitJob: [ScriptSubmission, { readonly id: string; readonly warnings: readonly string[] }];
  listJobs: [JobQuery, readonly JobView[]];
  /** It has been recorded when this returns; a running job may take the kill grace to end. */
  deleteJob: [JobSelection, undefined];
  /** `holds` are letters: u for the owner's, and o or s for a manager's. */
  holdJob: [JobSelection & { readonly holds: string }, undefined];
  releaseJob: [JobSelection & { readonly holds: string }, undefined];
  /** Resources are merged by name. `holds` take the place of the job's own, and n is none. */
  alterJob: [
    JobSelection & { readonly attributes: JobAttributes; readonly holds?: string; readonly slotLimit?: number },
    { readonly warnings: readonly string[] },
  ];
  rerunJob: [JobSelection, undefined];
  /** A number, a name with or without SIG in any case, `suspend` or `resume`. */
  signalJob: [JobSelection & { readonly signal: string }, undefined];
  /** From the logs of today and the days before it, so also for a job that the site has forgotten. */
  traceJob: [{ readonly id: string; readonly days: number }, readonly TraceView[]];
  listNodes: [undefined, readonly NodeView[]];
  /** Without a state, only the note changes. Without a note, a node that stays out of use keeps its own. */
  setNodeState: [Omit<NodeChange, "state"> & Partial<NodeChange>, undefined];
  /** Books it, or leaves nothing behind. */
  reserve: [LocalTerms, ReservationView];
  modifyReservation: [ReservationChanges & { readonly id: string }, ReservationView];
  cancelReservation: [{ readonly id: string }, ReservationView];
  /** Without an id, those that hold resources, and the next occurrence of each standing reservation. */
  listReservations: [{ readonly id?: string }, readonly ReservationView[]];
  /** The starts that the policy protects, for the jobs that the caller may see. */
  listProtections: [undefined, readonly { readonly id: string; readonly start: Instant; readonly end: Instant }[]];
  /** What a job with these credentials could have at once. By default they are the caller's. */
  describeBackfill: [BackfillQuery, BackfillView];
  describePriorities: [undefined, PriorityView];
  describeFairshare: [undefined, FairshareView];
}

export type LocalTerms = Omit<
  ReservationTerms,
  "job" | "coallocate" | "pools" | "latestStart" | "commitTimeout" | "singleUse" | "submissionId"
>;

export interface BackfillQuery {
  readonly user?: string;
  readonly group?: string;
  readonly project?: string;
  readonly queue?: string;
  readonly qos?: string;
  readonly nodeProperties?: readonly string[];
  /** Megabytes that must be free on a node for it to count. */
  readonly memory?: number;
}

export type OperationName = keyof Operations;
export type InputOf<Name extends OperationName> = Operations[Name][0];
export type OutputOf<Name extends OperationName> = Operations[Name][1];

export interface Reply {
  readonly output?: unknown;
  readonly refusal?: { readonly kind: RefusalKind; readonly error: ErrorName; readonly message: string };
}
