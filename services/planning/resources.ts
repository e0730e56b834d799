import type { Duration, Interval } from "../../wsdl/model/time.js";

/** Units by the name of their pool: licences, link bandwidth, anything that is counted and belongs to no node. */
export type Pools = Readonly<Record<string, number>>;

export interface Node {
  readonly name: string;
  readonly processors: number;
  /** Megabytes. */
  readonly memory: number;
  readonly gpus?: number;
  readonly properties: readonly string[];
}

export interface Cluster {
  readonly nodes: readonly Node[];
  readonly pools: Pools;
}

/** Equal tasks. A task is processors and memory together on one node. */
export interface TaskGroup {
  readonly count: number;
  /** `all` takes a whole node, with all of its memory and GPUs. */
  readonly processors: number | "all";
  readonly memory: number;
  readonly gpus?: number;
  /** A node's name counts as one of its properties. */
  readonly properties: readonly string[];
  /** Each task is on a node that no other task of the request is on. */
  readonly distinctNodes: boolean;
}

export interface Request {
  /** Where tasks may share nodes, the most demanding first. */
  readonly groups: readonly TaskGroup[];
  readonly pools: Pools;
  readonly duration: Duration;
}

export interface Share {
  readonly node: string;
  readonly processors: number;
  readonly memory: number;
  readonly gpus?: number;
}

export interface Allocation {
  /** One for each node. */
  readonly shares: readonly Share[];
  readonly pools: Pools;
}

export interface Booking extends Interval, Allocation {}

export function nodesOf({ shares }: Allocation): string[] {
  return shares.map(({ node }) => node);
}

export function amountIn(pools: Pools, name: string): number {
  return Object.hasOwn(pools, name) ? (pools[name] ?? 0) : 0;
}

/** What an allocation holds, as a cluster of its own. Nodes that `cluster` no longer has are left out. */
export function clusterWithin({ shares, pools }: Allocation, cluster: Cluster): Cluster {
  const shareOf = new Map(shares.map((share) => [share.node, share]));
  const nodes = cluster.nodes.flatMap((node) => {
    const share = shareOf.get(node.name);
    return share ? { ...node, processors: share.processors, memory: share.memory, gpus: share.gpus } : [];
  });
  return { nodes, pools };
}

/** How much a request or a booking takes, in the terms of limits and priorities. */
export interface Size {
  readonly processors: number;
  readonly nodes: number;
  readonly memory: number;
}

export function sizeOf({ shares }: Allocation): Size {
  let [processors, memory] = [0, 0];
  for (const share of shares) {
    processors += share.processors;
    memory += share.memory;
  }
  return { processors, nodes: shares.length, memory };
}

export function wholeOf({ nodes, pools }: Cluster): Allocation {
  return { shares: nodes.map(({ name, processors, memory }) => ({ node: name, processors, memory })), pools };
}

export function byNodeName(a: Pick<Share, "node">, b: Pick<Share, "node">): number {
  return a.node < b.node ? -1 : Number(a.node > b.node);
}
