import type { Refusal } from "../../wsdl/model/errors.js";
import type { JobFailure } from "../../wsdl/model/job-failure.js";
import type { Duration, Instant, Interval } from "../../wsdl/model/time.js";
import type { Executor, Launch } from "./executor.js";
import type { QueueRules } from "./policy/settings.js";

export interface BatchNode {
  readonly name: string;
  readonly processors: number;
  /** Megabytes. */
  readonly memory: number;
  readonly properties: readonly string[];
  readonly outage?: { readonly state: "drained" | "down"; readonly note?: string };
}

export interface BatchQueue extends Omit<QueueRules, "hosts"> {
  readonly name: string;
  readonly isDefault: boolean;
  readonly nodes: readonly string[];
}

interface AnyJob {
  readonly id: string;
  /** Of the launch, if the job is ours. */
  readonly key?: string;
  readonly account: string;
  readonly processors: number;
}

export interface RunningBatchJob extends AnyJob, Interval {
  readonly nodes: readonly string[];
  /** The number of the hold that it runs in, if that is ours. */
  readonly hold?: number;
}

export interface WaitingBatchJob extends AnyJob {
  readonly queue: string;
  readonly submittedAt: Instant;
  readonly wallTime: Duration;
  readonly nodeCount: number;
  readonly takesWholeNodes: boolean;
  /** The only nodes that it wants. */
  readonly hosts?: readonly string[];
  /** What it waits for, if that is more than its turn. */
  readonly obstacle?: string;
}

/** Whole nodes, for whole seconds, that the batch system keeps for one of our reservations. */
export interface Hold extends Interval {
  readonly number: number;
  readonly nodes: readonly string[];
}

/** Somebody else's reservation. */
export interface ForeignReservation extends Interval {
  readonly name: string;
  readonly nodes: readonly string[];
  readonly repeatsAfter?: Duration;
}

/** All of a cluster at one time. */
export interface Survey {
  readonly nodes: readonly BatchNode[];
  readonly queues: readonly BatchQueue[];
  /** Each ends when its nodes can be counted on to be free. */
  readonly running: readonly RunningBatchJob[];
  /** Highest priority first, without those that wait in a reservation. */
  readonly waiting: readonly WaitingBatchJob[];
  readonly reservations: readonly ForeignReservation[];
}

/** So many processors on each node, in this order; or, where the batch system may pack them, so many tasks of one size. */
export type Layout =
  | { readonly kind: "spread"; readonly processors: readonly number[]; readonly nodes?: readonly string[] }
  | { readonly kind: "packed"; readonly tasks: number; readonly processors: number };

/** A job for the batch system's queue. Its nodes are not known yet, so the variables that tell of them are not either. */
export interface BatchOrder {
  /** The one entry in its `processes` is what all have in common. */
  readonly launch: Launch;
  readonly site: string;
  readonly processes: number;
  readonly firstRank: number;
  /** It is told of its hosts as the only part of a job with `coallocate`. */
  readonly isOnlyPart: boolean;
  readonly queue: string;
  readonly project?: string;
  readonly wallTime: Duration;
  readonly layout: Layout;
  /** Megabytes for each processor; 0 for the queue's default. */
  readonly memory: number;
  readonly excludedNodes: readonly string[];
  readonly hold?: number;
  /** It runs for as long as its hold lasts, also if that is extended. */
  readonly fillsHold: boolean;
}

export interface Begun {
  readonly kind: "begun";
  readonly at: Instant;
  /** As the job itself has told. */
  readonly shares: readonly { readonly node: string; readonly processors: number }[];
}

export type Progress =
  { readonly kind: "queued" | "recalled" } | Begun | { readonly kind: "failed"; readonly failure: JobFailure };

/**
 * A cluster's own scheduler. Every call may be repeated, also by a later process. Its `run` starts nothing: it waits for
 * the end of what was enqueued.
 */
export interface BatchSystem extends Executor {
  /** In words. With another, it would know nothing of what was enqueued before. */
  readonly identity: string;
  /** The latest, which stays while the batch system does not answer. */
  readonly survey: Survey | undefined;
  /** Why it cannot be used now. */
  readonly problem: Refusal | undefined;
  /** Called after every look at the batch system. */
  watch(onLook: () => void): void;
  /** Resolves after a look that began no earlier than the call. */
  refresh(): Promise<void>;

  /** Makes or changes the hold, and has seen that nothing else has its nodes, except perhaps the `replaced` one. */
  secure(hold: Hold, replaced?: number): Promise<void>;
  /** Which of the hold's nodes are not kept for it. */
  lostBy(hold: Hold): string[];
  /** Restores these holds, and removes all other holds and jobs of ours. */
  keepOnly(holds: readonly Hold[], keys: ReadonlySet<string>): Promise<void>;

  /** Undefined if it has not been enqueued. */
  progressOf(key: string): Progress | undefined;
  enqueue(order: BatchOrder): Promise<void>;
  /** Unless it has begun, it never will. This needs no answer from the batch system. */
  recall(key: string): Promise<Begun | undefined>;
}
