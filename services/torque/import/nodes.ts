import { excerpt } from "../../../wsdl/text/phrases.js";
import { wholeNumber } from "../../../wsdl/torque/units.js";
import type { AttributeTable } from "./attribute-table.js";
import type { ImportedNode } from "./setup.js";
import { plainName } from "./values.js";

const LARGEST_RANGE = 100_000;

/** `node[08-10]` is node08, node09 and node10: the first number gives the width. */
export function expandNames(text: string): string[] {
  if (!/[[\]]/.test(text)) return [plainName(text)];
  const [, head, ranges = "", tail = ""] = /^([^[\]]*)\[([^[\]]*)\]([^[\]]*)$/.exec(text) ?? [];
  const bad = (problem: string): Error => new Error(`the range in ${excerpt(text)} ${problem}`);
  const names: string[] = [];
  for (const range of ranges.split(",")) {
    const [, first, last = first] = /^(\d{1,9})(?:-(\d{1,9}))?$/.exec(range) ?? [];
    if (head === undefined || first === undefined) throw bad("cannot be read; write one range, like node[01-10]");
    if (Number(last) < Number(first)) throw bad("runs backwards");
    if (names.length + Number(last) - Number(first) >= LARGEST_RANGE) throw bad(`has over ${LARGEST_RANGE} names`);
    for (let number = Number(first); number <= Number(last); number++)
      names.push(plainName(head + `${number}`.padStart(first.length, "0") + tail));
  }
  return names;
}

/** All of a node but its name. */
export function hardwareOf(table: AttributeTable): Omit<ImportedNode, "name"> {
  const hardware = {
    processors: table.value("np", wholeNumber(1)) ?? 1,
    gpus: table.value("gpus", wholeNumber(0)) ?? 0,
    properties: table.list("properties", (values) => [...new Set(values.map(plainName))]) ?? [],
  };
  if (table.value("state", (text) => /offline/i.test(text)))
    table.notice("state", "has no effect, which lifts a limit: the node takes jobs until pbsnodes -o stops it");
  if (table.value("ntype", (text) => text.toLowerCase() !== "cluster"))
    table.notice("ntype", "has no effect: each processor runs one job at a time");
  table.noticeUnread();
  return hardware;
}
