import type { RefusalKind } from "./errors.js";
import type { JobDescription } from "./job-description.js";
import type { Duration, Instant } from "./time.js";

/** What to reserve: times, and either `nodeCount` or `job`. */
export interface ReservationTerms {
  /** Now, by default. */
  readonly start?: Instant;
  /** With a `duration` that is shorter, this is a deadline, and the start may be any that meets it. */
  readonly end?: Instant;
  readonly duration?: Duration;
  /** Takes the first start that is free from `start` up to this one. */
  readonly latestStart?: Instant;
  readonly nodeCount?: number;
  /** Whole nodes, by default. */
  readonly processorsPerNode?: number;
  /** In megabytes. */
  readonly memoryPerNode?: number;
  readonly nodeProperties?: readonly string[];
  /** How many units of each named pool, such as licences. */
  readonly pools?: Readonly<Record<string, number>>;
  /** Reserves just what this job needs, for its wall time unless an end or a duration is given. */
  readonly job?: JobDescription;
  /** `reserve` then only holds, and the hold lapses unless `commit` follows within this time. */
  readonly commitTimeout?: Duration;
  /** Subjects or local accounts that may run jobs in it, beside its owner. */
  readonly users?: readonly string[];
  /** So may the jobs of these groups, projects, queues and levels of service. */
  readonly allowedGroups?: readonly string[];
  readonly allowedProjects?: readonly string[];
  readonly allowedQueues?: readonly string[];
  readonly allowedQos?: readonly string[];
  /** It is bound by no limit, and the jobs that it allows use its nodes without naming it. */
  readonly administrative?: boolean;
  /** @internal Of an administrative one: what it may be called in place of its id. */
  readonly name?: string;
  /** Only these nodes; all of them, unless `nodeCount` says how many. */
  readonly hosts?: readonly string[];
  /** Whose nodes and limits apply, and who is charged. The defaults are a job's. */
  readonly queue?: string;
  readonly project?: string;
  /** The dispatcher may split it over sites. */
  readonly coallocate?: boolean;
  /** It is for the first job that names it, and is released when that job ends. */
  readonly singleUse?: boolean;
  /** As `singleUse`, and the job must have this submission id. */
  readonly submissionId?: string;
}

export type ReservationChanges = Pick<ReservationTerms, "start" | "end" | "nodeCount">;

/** Details given after booking. A job in the reservation finds each in `GRIDSLOT_BIND_<name>`. */
export type Bindings = Readonly<Record<string, string>>;

export type ReservationCommand =
  | { readonly kind: "reserve" | "commit" | "cancel" | "getStatus" }
  | { readonly kind: "modify"; readonly changes: ReservationChanges }
  | { readonly kind: "bind"; readonly bindings: Bindings }
  | { readonly kind: "unbind"; readonly names: readonly string[] };

export interface CommandResult {
  /** Absent if the command succeeded. */
  readonly refusal?: RefusalKind;
  readonly message: string;
  /** With `busy`: the earliest start that would work. */
  readonly earliestStart?: Instant;
}

export const RESERVATION_STATES = ["New", "Held", "Reserved", "Active", "Ended", "Cancelled", "Expired"] as const;

/** `New` has nothing booked; `Held` waits for `commit`, and is `Expired` if none comes; `Active` is open. */
export type ReservationState = (typeof RESERVATION_STATES)[number];

export function holdsResources(state: ReservationState): boolean {
  return state === "Held" || state === "Reserved" || state === "Active";
}

export interface ReservationStatus {
  readonly key: string;
  /** What jobs name, such as `R12.site1`; given when it is booked. */
  readonly id?: string;
  readonly state: ReservationState;
  /** The subject of its creator's certificate. */
  readonly owner: string;
  readonly account: string;
  /** As booked, or as asked for until then. */
  readonly start?: Instant;
  readonly end?: Instant;
  readonly nodeCount?: number;
  /** Those of one that is split are separated by spaces, and its nodes are then like `site1:node2`. */
  readonly site?: string;
  readonly nodes: readonly string[];
  /** What it has of each of those. Memory is in megabytes. */
  readonly shares: readonly { readonly node: string; readonly processors: number; readonly memory: number }[];
  /** Some of its nodes are down, and no others are free to take their place. */
  readonly degraded: boolean;
  readonly pools: Readonly<Record<string, number>>;
  readonly users: readonly string[];
  readonly bindings: Bindings;
  /** While it is held. */
  readonly commitBy?: Instant;
  /** Of the latest command. */
  readonly result?: CommandResult;
  readonly terminationTime?: Instant;
}
