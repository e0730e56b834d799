import { Refusal } from "../../../wsdl/model/errors.js";
import { excerpt } from "../../../wsdl/text/phrases.js";
import { atLine, AttributeTable, inOrder } from "./attribute-table.js";
import { expandNames, hardwareOf } from "./nodes.js";
import type { ImportedNode, NodesFile, Notice } from "./setup.js";

/** TORQUE's `server_priv/nodes`: each line is a name or a range, and then settings and properties in any order. */
export function parseNodesFile(text: string): NodesFile {
  const nodes: ImportedNode[] = [];
  const notices: Notice[] = [];
  const lineOf = new Map<string, number>();
  for (const [index, content] of text.split("\n").entries()) {
    const line = index + 1;
    const [first, ...words] = wordsOf(content);
    if (first === undefined) continue;
    const typed = first.replace(/:ts$/, "");
    const names = atLine(line, () => expandNames(typed));
    const table = new AttributeTable(`node ${typed}`, line, notices);
    atLine(line, () => {
      for (const name of names) {
        if (lineOf.has(name)) throw new Error(`node ${name} is already on line ${lineOf.get(name) ?? line}`);
        lineOf.set(name, line);
      }
      fill(table, line, typed === first ? words : [...words, "ntype=time-shared"]);
    });
    const hardware = hardwareOf(table);
    for (const name of names) nodes.push({ name, ...hardware });
  }
  if (nodes.length === 0) throw new Refusal("invalid", "it names no node");
  return { nodes, notices: inOrder(notices) };
}

function wordsOf(content: string): string[] {
  const words = content.replace(/#.*/s, "").trim().split(/\s+/).join(" ");
  return words.replace(/ ?= ?/g, "=").match(/(?:"[^"]*"|[^ ])+/g) ?? [];
}

function fill(table: AttributeTable, line: number, words: readonly string[]): void {
  const properties: string[] = [];
  for (const word of words) {
    const [, key, value = word] = /^(\w+)=(.*)$/.exec(word) ?? [];
    if (key === undefined && word.includes("=")) throw new Error(`${excerpt(word)} is no setting; write it like np=8`);
    const [name, values] = [key?.toLowerCase() ?? "properties", value.replaceAll('"', "").split(",")];
    if (name === "properties") properties.push(...values.filter(Boolean));
    else table.assign(line, { name, operator: "=", values });
  }
  table.assign(line, { name: "properties", operator: "=", values: properties });
}
