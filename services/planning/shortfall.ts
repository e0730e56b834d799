import { counted, listOf } from "../../wsdl/text/phrases.js";
import { tasksThatFit } from "./placement.js";
import { amountIn, type Cluster, type Request, type TaskGroup } from "./resources.js";
import { Timeline } from "./timeline.js";

/** Why `request` would not fit even if `cluster`, called `name`, were idle; undefined if it would. */
export function shortfall(request: Request, cluster: Cluster, name: string): string | undefined {
  if (Timeline.of(cluster).fit(request, 0)) return undefined;
  for (const [pool, amount] of Object.entries(request.pools)) {
    const size = amountIn(cluster.pools, pool);
    if (size === 0) return `${name} has no pool named ${pool}`;
    if (size < amount) return `${name} has ${size} of ${pool}, not ${amount}`;
  }
  const roomFor = (group: TaskGroup): number =>
    cluster.nodes.reduce((sum, node) => sum + tasksThatFit(group, { ...node, node, gpus: node.gpus ?? 0 }), 0);
  const group = request.groups.find((candidate) => roomFor(candidate) < candidate.count);
  if (!group) return `${name} has too few nodes for ${describeRequest(request)}`;
  return `${name} has ${describeGroup({ ...group, count: roomFor(group) })}, not ${group.count}${largestOf(group, cluster)}`;
}

/** The most that a node has, of whatever a task wants more of. */
function largestOf({ processors, memory, gpus = 0 }: TaskGroup, { nodes }: Cluster): string {
  const most = (amount: "processors" | "memory" | "gpus"): number =>
    nodes.reduce((max, node) => Math.max(max, node[amount] ?? 0), 0);
  const limits = [
    ...(processors !== "all" && processors > most("processors") ? [counted(most("processors"), "processor")] : []),
    ...(memory > most("memory") ? [`${most("memory")} MB`] : []),
    ...(gpus > most("gpus") ? [counted(most("gpus"), "GPU")] : []),
  ];
  return nodes.length > 0 && limits.length > 0 ? `; the largest node has ${listOf(limits)}` : "";
}

/** Such as `4 nodes with 2 processors and 1 of matlab`. */
export function describeRequest({ groups, pools }: Request): string {
  return listOf([
    ...groups.map(describeGroup),
    ...Object.entries(pools).map(([pool, amount]) => `${amount} of ${pool}`),
  ]);
}

function describeGroup({ count, processors, memory, gpus, properties, distinctNodes }: TaskGroup): string {
  const byNode = distinctNodes || processors !== 1;
  const traits = [
    ...(byNode && processors !== "all" ? [counted(processors, "processor")] : []),
    ...(memory > 0 ? [`${memory} MB`] : []),
    ...(gpus ? [counted(gpus, "GPU")] : []),
    ...properties.map((property) => `the property ${property}`),
  ];
  return counted(count, byNode ? "node" : "processor") + (traits.length > 0 ? ` with ${listOf(traits)}` : "");
}
