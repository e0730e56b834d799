import type { Codec } from "../codec/codec.js";
import { optional, record, repeated } from "../codec/record.js";
import { boolean, token, wholeNumber } from "../codec/values.js";
import { definedOnly } from "../model/defined-only.js";
import { messageOf } from "../model/errors.js";
import type { TaskShape } from "../model/job-description.js";
import { counted } from "../text/phrases.js";
import { parseNodes } from "../torque/resources.js";
import { invalidAt, type XmlElement } from "../xml/element.js";

/** What GRAM's extensions for choosing nodes ask for, before it is weighed against the job's own counts. */
export interface NodeGroup {
  readonly tasks: readonly TaskShape[];
  /** Without it, the job's `count` is spread over the nodes. */
  readonly statesProcessors: boolean;
  readonly processes?: number;
}

interface AllocationGroup {
  readonly hostTypes: readonly string[];
  readonly hostNames: readonly string[];
  readonly hostCount?: number;
  readonly cpuCount?: number;
  readonly cpusPerHost?: number;
  readonly processCount?: number;
  readonly processesPerHost?: number;
  readonly memoryPerHost?: number;
  readonly gpusPerHost?: number;
  readonly shareHosts?: boolean;
}

const positive = wholeNumber(1);

/** The last three are ours, so that whatever TORQUE can ask for can be written. */
const allocationGroup = record<AllocationGroup>({
  hostTypes: repeated("hostType", token),
  hostNames: repeated("hostName", token),
  hostCount: optional("hostCount", positive),
  cpuCount: optional("cpuCount", positive),
  cpusPerHost: optional("cpusPerHost", positive),
  processCount: optional("processCount", positive),
  processesPerHost: optional("processesPerHost", positive),
  memoryPerHost: optional("memoryPerHost", wholeNumber(0)),
  gpusPerHost: optional("gpusPerHost", wholeNumber(0)),
  shareHosts: optional("shareHosts", boolean),
});

export function writeTask(...[name, task, dialect]: Parameters<Codec<TaskShape>["write"]>): XmlElement {
  const { count: hostCount, processors: cpusPerHost, properties: hostTypes = [] } = task;
  const ours = { memoryPerHost: task.memory, gpusPerHost: task.gpus, shareHosts: task.packed };
  return allocationGroup.write(name, { hostTypes, hostNames: [], hostCount, cpusPerHost, ...ours }, dialect);
}

export function readAllocationGroup(source: XmlElement): NodeGroup {
  const group = allocationGroup.read(source);
  const { hostTypes, hostNames, cpusPerHost, processesPerHost, hostCount: stated } = group;
  const refuse = (problem: string): never => {
    throw invalidAt(source, `<${source.name}> ${problem}`);
  };
  if (new Set(hostNames).size < hostNames.length) refuse("names a host twice");
  if (hostNames.length > 0 && (stated ?? hostNames.length) !== hostNames.length)
    refuse(`names ${counted(hostNames.length, "host")}, but its <hostCount> is ${stated ?? 0}`);

  // What is not said of processors follows from the processes.
  const isByProcessors = (group.cpuCount ?? cpusPerHost) !== undefined;
  const [total, each] = isByProcessors ? [group.cpuCount, cpusPerHost] : [group.processCount, processesPerHost];
  const hosts = stated ?? (hostNames.length || Math.ceil((total ?? 1) / (each ?? total ?? 1)));
  const processors = total ?? hosts * (each ?? 1);
  if (processors < hosts) refuse(`has ${counted(processors, "processor")} for ${hosts} hosts`);
  if (each && processors > hosts * each) refuse(`has no room for ${processors} with ${each} on each host`);
  const processes = group.processCount ?? (processesPerHost && processesPerHost * hosts);

  const shapes = spread(processors, hosts);
  const named = hostNames.map((name, index) => ({ name, ...shapes[Number(index >= (shapes[0]?.count ?? 0))] }));
  const tasks: TaskShape[] =
    named.length > 0
      ? named.map(({ name, processors: own = 1 }) => ({ count: 1, processors: own, properties: [...hostTypes, name] }))
      : shapes.map((shape) => ({ ...shape, properties: hostTypes }));
  const ours = definedOnly({ memory: group.memoryPerHost, gpus: group.gpusPerHost, packed: group.shareHosts });
  return {
    tasks: tasks.map((task) => ({ ...task, ...ours })),
    statesProcessors: (total ?? each) !== undefined,
    processes,
  };
}

/** The larger tasks come first. */
export function spread(processors: number, hosts: number): TaskShape[] {
  const [each, withOneMore] = [Math.floor(processors / hosts), processors % hosts];
  const shapes = [
    { count: withOneMore, processors: each + 1 },
    { count: hosts - withOneMore, processors: each },
  ];
  return shapes.filter(({ count }) => count > 0);
}

/** TORQUE's `-l nodes=`. */
export function readNodes(source: XmlElement): readonly TaskShape[] {
  const written = token.read(source);
  try {
    return parseNodes(written).map(definedOnly);
  } catch (error) {
    throw invalidAt(source, `<${source.name}>: ${messageOf(error)}`);
  }
}
