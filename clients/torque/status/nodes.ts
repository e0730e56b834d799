import { calendarTime } from "../../../wsdl/torque/dates.js";
import type { NodeView } from "../../../wsdl/torque/views.js";
import { entriesOf, joined, type Attributes } from "./attributes.js";
import { oneLine } from "./columns.js";

const KILOBYTES_IN_MEGABYTE = 1024;

const isFull = (node: NodeView): boolean => node.busyProcessors >= node.processors;
const none = (): boolean => false;

/** The words that may follow `pbsnodes -l`. Some name states that no node here is ever in. */
export const NODE_FILTERS: ReadonlyMap<string, (node: NodeView) => boolean> = new Map([
  ["all", () => true],
  ["up", (node: NodeView) => node.state === "up"],
  ["free", (node) => node.state === "up" && !isFull(node)],
  ["offline", (node) => node.state === "drained"],
  ["down", (node) => node.state === "down"],
  ["active", isFull],
  ["job-exclusive", isFull],
  ...["busy", "reserve", "job-sharing", "time-shared", "state-unknown", "unknown"].map((it) => [it, none] as const),
]);

function stateOf(node: NodeView): string {
  const outOfUse = { up: [], drained: ["offline"], down: ["down"] }[node.state];
  return joined([...outOfUse, ...(isFull(node) ? ["job-exclusive"] : [])]) ?? "free";
}

export function nodeAttributes(node: NodeView): Attributes {
  const status = [
    `jobs=${[...new Set(node.jobs.map(({ id }) => id))].join(" ")}`,
    `ncpus=${node.processors}`,
    `physmem=${node.memory * KILOBYTES_IN_MEGABYTE}kb`,
  ];
  return {
    state: stateOf(node),
    np: node.processors,
    properties: joined(node.properties),
    ntype: "cluster",
    jobs: joined(
      node.jobs.map(({ slot, id }) => `${slot}/${id}`),
      ", ",
    ),
    status: joined(status),
    note: node.note || undefined,
    gpus: node.gpus,
  };
}

/** One record of `pbsnodes -a`, with the blank line that ends it. */
export function nodeRecord(node: NodeView): string[] {
  const entries = entriesOf(nodeAttributes(node), calendarTime);
  return [node.name, ...entries.map(([name, value]) => `     ${name} = ${oneLine(value)}`), ""];
}

/** A row of `pbsnodes -l`. The name is never cut, since scripts pass it on. */
export function nodeRow(node: NodeView, { withNote }: { withNote: boolean }): string {
  const state = stateOf(node);
  return `${node.name.padEnd(20)} ${withNote && node.note ? `${state.padEnd(26)} ${oneLine(node.note)}` : state}`;
}
