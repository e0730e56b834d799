import { sizeOf, wholeOf, type Cluster, type Request, type Size } from "../../planning/resources.js";

export interface JobSize extends Size {
  /** Its share of the scarcer of processors and memory, counted in processors. */
  readonly equivalents: number;
}

/** Measures against one cluster. */
export class Yardstick {
  private readonly whole: Size;
  private readonly largestNode: number;
  private readonly smallestNode: number;

  constructor(cluster: Cluster) {
    this.whole = sizeOf(wholeOf(cluster));
    this.largestNode = cluster.nodes.reduce((most, { processors }) => Math.max(most, processors), 1);
    this.smallestNode = cluster.nodes.reduce((least, { processors }) => Math.min(least, processors), this.largestNode);
  }

  /** The least that the request can take, since it has no nodes yet. */
  sizeOf({ groups }: Request): JobSize {
    let [processors, nodes, memory] = [0, 0, 0];
    for (const group of groups) {
      const ofGroup = group.count * (group.processors === "all" ? this.smallestNode : group.processors);
      processors += ofGroup;
      nodes += group.distinctNodes ? group.count : Math.ceil(ofGroup / this.largestNode);
      memory += group.count * group.memory;
    }
    return { processors, nodes, memory, equivalents: this.equivalents({ processors, nodes, memory }) };
  }

  equivalents({ processors, memory }: Size): number {
    return Math.max(processors, memory === 0 ? 0 : (memory / this.whole.memory) * this.whole.processors);
  }
}
