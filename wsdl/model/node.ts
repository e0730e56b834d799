export const NODE_STATES = ["up", "drained", "down"] as const;

/** A drained node takes no new job. On one that is down, the running jobs fail too. */
export type NodeState = (typeof NODE_STATES)[number];

export interface NodeStatus {
  readonly name: string;
  readonly state: NodeState;
  readonly processors: number;
  readonly busyProcessors: number;
  /** Megabytes. */
  readonly memory: number;
  readonly properties: readonly string[];
  /** Why it is not up. */
  readonly note?: string;
}

export interface NodeChange {
  readonly names: readonly string[];
  readonly state: NodeState;
  readonly note?: string;
}

export interface NodeManager {
  all(): NodeStatus[];
  setState(change: NodeChange): Promise<void>;
}
