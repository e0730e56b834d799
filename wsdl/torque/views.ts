import type { Slots } from "../model/batch.js";
import type { NodeStatus } from "../model/node.js";
import type { Duration, Instant } from "../model/time.js";
import type { ResourceList } from "./attributes.js";

/** Queued, held, waiting for its time, running, suspended, exiting, complete. */
export type StateLetter = "Q" | "H" | "W" | "R" | "S" | "E" | "C";
export type StateCounts = Readonly<Record<StateLetter, number>>;

export interface JobView {
  /** `12.site1`, or `12[3].site1`. */
  readonly id: string;
  /** Of a member: `id` is like `12[].site1`, and `name` lacks the member's `-3`. */
  readonly array?: { readonly id: string; readonly name: string; readonly index: number; readonly slotLimit?: number };
  readonly name: string;
  readonly user: string;
  readonly group: string;
  readonly project?: string;
  readonly queue: string;
  readonly qos: string;
  readonly state: StateLetter;
  /** `n`, or letters: s for a manager's hold or a dependency, u for the owner's, l for an array's slot limit. */
  readonly holds: string;
  /** Why it waits, or why it failed. */
  readonly comment?: string;
  /** What it still waits for, like `afterok:12.site1`. */
  readonly depend?: string;
  readonly reservationId?: string;
  readonly priority: number;
  readonly rerunnable: boolean;

  /** As TORQUE shows them, with `nodect` and the wall time that applies. */
  readonly resources: ResourceList;
  readonly processors: number;
  readonly nodeCount: number;
  /** Megabytes in all. */
  readonly memory: number;
  readonly wallTime?: Duration;
  /** Empty until it starts. */
  readonly slots: readonly Slots[];

  readonly submittedAt: Instant;
  readonly modifiedAt: Instant;
  /** Absent while it is held, or waits for its time or for other jobs. */
  readonly eligibleAt?: Instant;
  readonly notBefore?: Instant;
  readonly expectedStart?: Instant;
  readonly startedAt?: Instant;
  readonly endedAt?: Instant;
  readonly startCount: number;
  /** TORQUE's: 271 for a job that was deleted, negative for one that was stopped or could not start. */
  readonly exitStatus?: number;
  /** Once it has started. Memory is in kilobytes, and like the session is known only while it runs. */
  readonly used?: {
    readonly wallTime: Duration;
    readonly cpuTime: Duration;
    readonly memory?: number;
    readonly virtualMemory?: number;
    readonly session?: number;
  };

  /** Absolute for a job from qsub. A job that came over SOAP may have none. */
  readonly outputPath?: string;
  readonly errorPath?: string;
  readonly join: "oe" | "eo" | "n";
  readonly mailPoints: string;
  readonly mailUsers: readonly string[];
  readonly shell?: string;
  readonly directory?: string;
  /** These two are for its owner and managers. */
  readonly commandLine?: string;
  readonly variables?: Readonly<Record<string, string>>;
}

export interface QueueView {
  readonly name: string;
  /** Whether it takes jobs, and whether it starts them. */
  readonly enabled: boolean;
  readonly started: boolean;
  /** Of a routing queue, which holds no job itself. */
  readonly routesTo?: readonly string[];
  /** Of everyone's jobs. */
  readonly counts: StateCounts;
  readonly maxRunning?: number;
  /** TORQUE's `resources_max`, `resources_min` and `resources_default`. */
  readonly most: ResourceList;
  readonly least: ResourceList;
  readonly defaults: ResourceList;
  readonly users?: readonly string[];
  readonly groups?: readonly string[];
}

export interface SiteView {
  readonly name: string;
  /** The machine's name, which is every job's submit host. */
  readonly host: string;
  readonly version: string;
  readonly now: Instant;
  readonly caller: { readonly user: string; readonly isManager: boolean };
  readonly queues: readonly QueueView[];
  readonly defaultQueue: string;
  readonly managers: readonly string[];
  readonly queryOtherJobs: boolean;
  readonly keepCompleted: Duration;
}

export interface NodeView extends NodeStatus {
  readonly gpus: number;
  /** Everyone's, by slot. */
  readonly jobs: readonly { readonly slot: number; readonly id: string }[];
}

/** One job's lines in the logs, oldest first. */
export interface TraceView {
  readonly id: string;
  readonly events: readonly { readonly time: Instant; readonly log: "server" | "accounting"; readonly text: string }[];
}

/** Like `node1/0+node1/1+node2/0`. Never a range of slots, which later TORQUEs write and AiiDA cannot read. */
export function execHost({ slots }: JobView): string {
  return slots.flatMap(({ node, processors }) => processors.map((slot) => `${node}/${slot}`)).join("+");
}
