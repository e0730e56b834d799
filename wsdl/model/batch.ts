/** The processors and GPUs that a job has on one node, numbered from 0. */
export interface Slots {
  readonly node: string;
  readonly processors: readonly number[];
  readonly gpus: readonly number[];
}

/** What one job waits for in another: its start, its success, its failure, or any end. */
export type DependencyKind = "start" | "ok" | "notOk" | "any";

export interface Dependency {
  readonly kind: DependencyKind;
  /** A job's id, or an array's. */
  readonly on: string;
  /** Of an array's members; all of them by default. */
  readonly count?: number;
}

export interface Dependencies {
  readonly after: readonly Dependency[];
  /** Jobs that are to wait for this one. Each must still expect one. */
  readonly before: readonly Dependency[];
  /** How many jobs are still to name this one in their `before`. */
  readonly expected: number;
}
