import { definedOnly } from "../model/defined-only.js";
import { messageOf, Refusal } from "../model/errors.js";
import type { JobDescription, TaskShape } from "../model/job-description.js";
import { excerpt } from "../text/phrases.js";
import type { ResourceList } from "./attributes.js";
import { parseSeconds, parseSize, wholeNumber } from "./units.js";

/** Each of these says how many processors, so a job has only one of them. */
const SHAPES = ["nodes", "select", "procs", "ncpus"];
/** The others are kept and shown with the job, and have no effect. */
export const HONOURED_RESOURCES = [
  ...[...SHAPES, "gpus", "place", "feature", "host"],
  ...["walltime", "cput", "pcput", "mem", "pmem", "software", "advres", "qos"],
];
const IDLE_IN_CHUNK = /^(?:mpiprocs|ompthreads|vmem)=/i;

export type Needs = Pick<
  JobDescription,
  "count" | "tasks" | "wallTime" | "cpuTime" | "maxMemory" | "nodeProperties" | "pools" | "reservationId" | "qos"
>;

/** `later` wins by name, and its way to count processors takes the place of any other. */
export function mergeResources(earlier: ResourceList = {}, later: ResourceList = {}): ResourceList {
  const reshapes = SHAPES.some((name) => name in later);
  const kept = Object.entries(earlier).filter(([name]) => !(reshapes && SHAPES.includes(name)));
  return { ...Object.fromEntries(kept), ...later };
}

/** The settings within honoured resources that have no effect, as they were typed. */
export function idleSettings({ nodes = "", select = "", place = "" }: ResourceList): string[] {
  return [
    ...select.split(/[:+]/).filter((item) => IDLE_IN_CHUNK.test(item)),
    ...(nodes.includes("#excl") ? ["#excl"] : []),
    ...place.split(":").flatMap((item) => (/^(?:|free|v?scatter|shared)$/.test(item) ? [] : [`place=${item}`])),
  ];
}

/** What a resource list asks for, and nothing on which it is silent. A refusal names the resource. */
export function needsOf(list: ResourceList): Needs {
  const read = <T>(name: string, parse: (text: string) => T): T | undefined => {
    const text = list[name];
    try {
      return text === undefined ? undefined : parse(text);
    } catch (cause) {
      throw new Refusal("invalid", `${name}: ${messageOf(cause)}`, { cause });
    }
  };
  // A time or a size of 0 is no limit given, as in GRAM.
  const time = (name: string): number | undefined => read(name, parseSeconds) || undefined;
  const [total, perProcessor] = [read("mem", parseSize) || undefined, read("pmem", parseSize) || undefined];
  const [ncpus, procs, gpus] = [read("ncpus", countFrom(1)), read("procs", countFrom(1)), read("gpus", countFrom(0))];
  const isScattered = /^v?scatter\b/.test(list.place ?? "");
  const [nodes, chunks] = [read("nodes", parseNodes), read("select", (text) => parseSelect(text, isScattered))];
  const [one, another] = SHAPES.filter((name) => name in list);
  if (another)
    throw new Refusal("invalid", `${one ?? ""} and ${another} each say how many processors; give one of them`);

  const alone = (ncpus ?? gpus ?? total) === undefined ? undefined : [{ count: 1, processors: ncpus ?? 1 }];
  const shapes = nodes ?? chunks ?? (procs === undefined ? alone : [{ count: procs, processors: 1, packed: true }]);
  const count = shapes?.reduce((sum, shape) => sum + shape.count * shape.processors, 0);
  const tasks = shapes?.map((shape: TaskShape): TaskShape => {
    const byTotal = total === undefined ? undefined : Math.ceil((total * shape.processors) / (count ?? 1));
    const memory = shape.memory ?? (byTotal && Math.max(byTotal, (perProcessor ?? 0) * shape.processors));
    return definedOnly({ ...shape, memory, gpus: shape.gpus ?? gpus });
  });
  const properties = [list.feature, list.host].flatMap((text) => text?.split(/[:&]/).filter(Boolean) ?? []);
  return definedOnly({
    count,
    tasks,
    wallTime: time("walltime"),
    cpuTime: time("pcput") ?? time("cput"),
    maxMemory: perProcessor,
    nodeProperties: properties.length > 0 ? properties : undefined,
    pools: read("software", parseSoftware),
    reservationId: read("advres", word),
    qos: read("qos", word),
  });
}

/** `2:ppn=4:gpus=1:ib+node7`. A part starts with a count, or with a node's name or property. PSI/J adds `mem=`. */
export function parseNodes(text: string): TaskShape[] {
  return text.split("+").map((part) => {
    const { count, words, settings } = parsePart(part.replace(/#(?:shared|excl)$/, ""));
    const { ppn = "1", gpus, mem, ...others } = settings;
    const [unknown] = Object.keys(others);
    if (unknown !== undefined) throw new Error(`a node has ppn=, gpus= and mem=, but no ${excerpt(`${unknown}=`)}`);
    // The modes of a GPU are no properties of its node.
    const properties = words.filter((it) => !(gpus && /^(?:shared|default|exclusive(?:_\w+)?|reseterr)$/.test(it)));
    return {
      count,
      processors: countFrom(1)(ppn),
      memory: optional(mem, parseSize),
      gpus: optional(gpus, countFrom(0)),
      properties,
    };
  });
}

/** PBS Pro's `2:ncpus=4:mem=8gb+1:ngpus=1`. Any other `name=value` asks for a node with that property. */
function parseSelect(text: string, isScattered: boolean): TaskShape[] {
  return text.split("+").map((part) => {
    const { count, words, settings } = parsePart(part);
    const { ncpus = "1", mem, ngpus, ...others } = settings;
    const asked = Object.entries(others).filter(
      ([name, value]) => !IDLE_IN_CHUNK.test(`${name}=`) && !/^false$/i.test(value),
    );
    return {
      count,
      processors: countFrom(1)(ncpus),
      memory: optional(mem, parseSize),
      gpus: optional(ngpus, countFrom(0)),
      properties: [...words, ...asked.map(([name, value]) => (/^true$/i.test(value) ? name : value))],
      packed: isScattered ? undefined : true,
    };
  });
}

function parsePart(part: string): { count: number; words: string[]; settings: Record<string, string> } {
  const items = part.split(":");
  const count = /^-?\d+$/.test(items[0] ?? "") ? countFrom(1)(items.shift() ?? "") : 1;
  const bad = items.find((item) => !/^\w[\w.-]*(?:=[\w.-]+)?$/.test(item));
  if (bad !== undefined) throw new Error(`${excerpt(bad)} in ${excerpt(part)} is no count, name or setting`);
  const pairs = items.filter((item) => item.includes("=")).map((item) => item.split("="));
  const settings = Object.fromEntries(pairs.map(([name = "", value = ""]) => [name.toLowerCase(), value]));
  return { count, words: items.filter((item) => !item.includes("=")), settings };
}

/** Maui's `matlab+2`, or `matlab:2`. */
function parseSoftware(text: string): Record<string, number> {
  const [name = "", units = "1"] = text.split(/[+:]/, 2);
  return { [word(name)]: countFrom(1)(units) };
}

/** Seven digits, so that nodes times processors is still exact. */
function countFrom(least: number): (text: string) => number {
  return wholeNumber(least, 7);
}

function word(text: string): string {
  if (/^[^\s\p{C}]+$/u.test(text)) return text;
  throw new Error(`${excerpt(text)} is not a name`);
}

function optional<T>(text: string | undefined, parse: (text: string) => T): T | undefined {
  return text === undefined ? undefined : parse(text);
}
