import type { Duration } from "../../../wsdl/model/time.js";
import type { ResourceList } from "../../../wsdl/torque/attributes.js";
import type { QueueRules } from "../../scheduler/policy/settings.js";

export interface ImportedNode {
  readonly name: string;
  readonly processors: number;
  readonly gpus: number;
  readonly properties: readonly string[];
}

export interface ImportedQueue extends QueueRules {
  readonly name: string;
  /** Jobs at one time: in all, and of each user. */
  readonly maxRunning?: number;
  readonly maxUserRunning?: number;
  readonly keepCompleted?: Duration;
  /** What qsub's jobs get where they are silent, beyond what the rules say. */
  readonly defaultResources?: ResourceList;
}

/** Something in a file that has no effect here, or not quite the one that it had. */
export interface Notice {
  readonly line: number;
  readonly text: string;
}

export interface NodesFile {
  readonly nodes: readonly ImportedNode[];
  readonly notices: readonly Notice[];
}

/** What `qmgr -c "print server"` prints. The server's own bounds and defaults are worked into each queue. */
export interface ServerSetup extends NodesFile {
  readonly queues: readonly ImportedQueue[];
  readonly defaultQueue?: string;
  /** Local accounts. */
  readonly managers?: readonly string[];
  readonly queryOtherJobs?: boolean;
  readonly keepCompleted?: Duration;
  readonly mailFrom?: string;
  readonly nextJobNumber?: number;
  readonly maxArraySize?: number;
  readonly maxSlotLimit?: number;
}
