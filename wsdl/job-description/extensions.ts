import type { Codec } from "../codec/codec.js";
import { boolean, credits, seconds, simple, token, wholeNumber, words } from "../codec/values.js";
import type { Dialect } from "../dialect.js";
import { definedOnly } from "../model/defined-only.js";
import type { JobDescription, TaskShape } from "../model/job-description.js";
import { didYouMean, excerpt, listOf } from "../text/phrases.js";
import { formatPools, parsePools } from "../text/pools.js";
import { attributeOf, childElements, element, invalidAt, type XmlElement } from "../xml/element.js";
import { parseXml } from "../xml/parse.js";
import { serializeXml } from "../xml/serialize.js";
import { readAllocationGroup, readNodes, writeTask, type NodeGroup } from "./node-groups.js";

const SCHEDULER_ATTRIBUTE = "schedulerAttrs";
const GROUP = "resourceAllocationGroup";
const NODES = "nodes";
/** Well within what a parser takes, since a reply wraps the job in more elements than its request did. */
const MAX_DEPTH = 32;

const pools = simple("a list like matlab=2 link=100", parsePools, formatPools);

type Key =
  | "reservationId"
  | "earlyStart"
  | "wallTime"
  | "nodeProperties"
  | "pools"
  | "processCount"
  | "payment"
  | "filter"
  | "coallocate"
  | "qos"
  | "build";

export interface Extensions extends Pick<JobDescription, Key | "tasks" | "otherExtensions"> {
  /** These two are only read. `withNodes` makes tasks of them. */
  readonly nodes?: readonly TaskShape[];
  readonly groups?: readonly NodeGroup[];
}

export const ATTRIBUTES: {
  readonly [K in Key]: readonly [name: string, codec: Codec<NonNullable<JobDescription[K]>>];
} = {
  reservationId: ["reservationID", token],
  earlyStart: ["earlyStart", boolean],
  wallTime: ["wallTimeSeconds", seconds],
  nodeProperties: ["nodeProperties", words],
  pools: ["pools", pools],
  processCount: ["processCount", wholeNumber(1)],
  payment: ["payment", credits],
  filter: ["filter", token],
  coallocate: ["coallocate", boolean],
  qos: ["qos", token],
  build: ["build", token],
};
const KEYS = Object.keys(ATTRIBUTES) as Key[];
export const EXTENSION_KEYS = [...KEYS, "tasks" as const, "otherExtensions" as const];

/** An unknown name is refused: a job whose `reservationID` is misspelt must not quietly run somewhere else. */
function keyOf(source: XmlElement): Key {
  const name = attributeOf(source, "name")?.trim();
  if (!name) throw invalidAt(source, `<${SCHEDULER_ATTRIBUTE}> lacks its name attribute`);
  const key = KEYS.find((candidate) => ATTRIBUTES[candidate][0].toLowerCase() === name.toLowerCase());
  if (key) return key;
  const known = KEYS.map((candidate) => ATTRIBUTES[candidate][0]);
  const hint = didYouMean(name, known) || `; the names are ${listOf(known)}`;
  throw invalidAt(source, `no scheduler attribute is named ${excerpt(name)}${hint}`);
}

function writeAttribute<K extends Key>(key: K, value: JobDescription[K], dialect: Dialect): XmlElement[] {
  if (value === undefined) return [];
  const [name, codec] = ATTRIBUTES[key];
  const tag = { namespace: dialect.namespaces.gridslot, name: SCHEDULER_ATTRIBUTE };
  return [element(tag, codec.write({ ...tag, name }, value, dialect).children, { name })];
}

/** GT 4.0's schema admits only extensions in some other namespace, though its own clients send them in none. */
function inSomeNamespace(extension: XmlElement, dialect: Dialect): XmlElement {
  const misplaced = ["", dialect.namespaces.description].includes(extension.namespace);
  return misplaced ? { ...extension, namespace: dialect.namespaces.gridslot } : extension;
}

function depthOf(parent: XmlElement): number {
  return childElements(parent).reduce((deepest, child) => Math.max(deepest, 1 + depthOf(child)), 0);
}

/** As in GRAM, extensions are matched by local name alone. */
export const extensions: Codec<Extensions> = {
  read(source) {
    if (depthOf(source) > MAX_DEPTH) throw invalidAt(source, `extensions are nested more than ${MAX_DEPTH} deep`);
    const children = childElements(source);
    const values = new Map<Key, unknown>();
    for (const child of children.filter(({ name }) => name === SCHEDULER_ATTRIBUTE)) {
      const key = keyOf(child);
      const [name, codec] = ATTRIBUTES[key];
      if (values.has(key)) throw invalidAt(child, `the scheduler attribute ${name} is given twice`);
      values.set(key, codec.read({ ...child, name: `${SCHEDULER_ATTRIBUTE} name="${name}"` }));
    }
    const [nodes, twice] = children.filter(({ name }) => name === NODES);
    if (twice) throw invalidAt(twice, `<${NODES}> is given twice`);
    const groups = children.filter(({ name }) => name === GROUP).map(readAllocationGroup);
    const others = children
      .filter(({ name }) => ![SCHEDULER_ATTRIBUTE, NODES, GROUP].includes(name))
      .map((child) => ({ name: child.name, xml: serializeXml(child) }));
    return definedOnly({
      ...Object.fromEntries(values),
      nodes: nodes && readNodes(nodes),
      groups,
      otherExtensions: others.length > 0 ? others : undefined,
    });
  },
  write: (name, value, dialect) =>
    element(name, [
      ...KEYS.flatMap((key) => writeAttribute(key, value[key], dialect)),
      ...(value.tasks ?? []).map((task) =>
        writeTask({ namespace: dialect.namespaces.gridslot, name: GROUP }, task, dialect),
      ),
      ...(value.otherExtensions ?? []).map(({ xml }) => inSomeNamespace(parseXml(xml), dialect)),
    ]),
};

/** The part of a description that travels in `<extensions>`, or undefined if there is none. */
export function extensionsOf(description: JobDescription): Extensions | undefined {
  const present = EXTENSION_KEYS.filter((key) => description[key] !== undefined);
  return present.length === 0 ? undefined : Object.fromEntries(present.map((key) => [key, description[key]]));
}
