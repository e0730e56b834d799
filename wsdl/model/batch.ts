import type { Instant } from "./time.js";

/** What a job from qsub runs. An array's members share one. */
export interface Script {
  /** In base64, since it need not be UTF-8. */
  readonly content: string;
  readonly arguments: readonly string[];
  readonly variables: Readonly<Record<string, string>>;
  readonly umask: number;
  /** For people: how it was submitted. */
  readonly commandLine: string;
}

/** What a batch system knows of a job beyond its description. */
export interface BatchSettings {
  /** Printable, without white space. */
  readonly name?: string;
  /** As they were typed; the description has what they mean. A reservation is `advres`, however it was written. */
  readonly resources?: Readonly<Record<string, string>>;
  /**
   * Without a host. The site replaces `$NAME` and `${NAME}` from the job's variables, takes what is then relative from
   * `PBS_O_WORKDIR`, and adds the default file name after a final slash. `${$}` is a plain `$`.
   */
  readonly outputPath?: string;
  readonly errorPath?: string;
  readonly join?: "oe" | "eo" | "n";
  /** `n`, or letters from `abef`. */
  readonly mailPoints?: string;
  readonly mailUsers?: readonly string[];
  /** From -1024 to 1023. It orders the user's own jobs. */
  readonly priority?: number;
  readonly rerunnable?: boolean;
  /** One absolute path. */
  readonly shell?: string;
  readonly notBefore?: Instant;
}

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
  /** The other job asked for it, in its `before`. */
  readonly linked?: true;
}

export interface Dependencies {
  readonly after: readonly Dependency[];
  /** Jobs that are to wait for this one. Each must still expect one. */
  readonly before: readonly Dependency[];
  /** How many jobs are still to name this one in their `before`. */
  readonly expected: number;
}
