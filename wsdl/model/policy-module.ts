import type { Duration, Instant } from "./time.js";

/**
 * The default export of a policy module: which waiting jobs start now. It is also run ahead of time, for forecasts, so
 * it must be synchronous, and depend on nothing but its arguments.
 */
export type PolicyFunction = (snapshot: PolicySnapshot, now: Instant) => readonly PolicyDecision[];

export interface PolicyDecision {
  /** The id of a job in the queue. */
  readonly job: string;
  /** The nodes that it may use, in order of preference. By default the site chooses. */
  readonly nodes?: readonly string[];
}

export interface PolicySnapshot {
  /** The jobs that may start, in the order of arrival. */
  readonly queue: readonly PolicyJob[];
  /** Those that are up. */
  readonly nodes: readonly PolicyNode[];
  /** Running jobs and reservations. */
  readonly bookings: readonly PolicyBooking[];
  /** A sheet to try decisions on. It knows of bookings, limits and node rules, and changes nothing real. */
  readonly plan: PolicyPlan;
  /** A user's, group's, account's, class's or QoS's percentage of recent usage. */
  usage(kind: "user" | "group" | "account" | "class" | "qos", name: string): number;
}

export interface PolicyJob {
  readonly id: string;
  readonly user: string;
  readonly group?: string;
  readonly account?: string;
  readonly class: string;
  readonly qos: string;
  readonly processors: number;
  /** Megabytes in all. */
  readonly memory: number;
  readonly wallTime: Duration;
  readonly submittedAt: Instant;
}

export interface PolicyNode {
  readonly name: string;
  readonly processors: number;
  readonly memory: number;
  readonly properties: readonly string[];
}

export interface PolicyBooking {
  readonly start: Instant;
  readonly end: Instant;
  readonly processors: number;
  readonly nodes: readonly string[];
  readonly user?: string;
}

export interface PolicyPlan {
  /** Books the job from now if it fits, and gives the decision that says so. */
  start(job: PolicyJob, nodes?: readonly string[]): PolicyDecision | undefined;
  /** Books its earliest window, so that no later `start` can delay it. Gives that time, if there ever is one. */
  protect(job: PolicyJob): Instant | undefined;
  /** Books nothing. */
  earliestStart(job: PolicyJob): Instant | undefined;
}
