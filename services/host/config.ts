import { dirname, resolve } from "node:path";
import { isMap, isNode, isScalar, LineCounter, parseDocument, visit, type Document } from "yaml";
import type { z } from "zod";
import { Refusal } from "../../wsdl/model/errors.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import { parseTextFile } from "../../wsdl/text/read-file.js";
import { configSchema, type Config } from "./config-schema.js";

export function loadConfig(path: string): Promise<Config> {
  return parseTextFile(path, (text) => parseConfig(text, dirname(resolve(path))));
}

export function parseConfig(text: string, folder: string): Config {
  return parseSettings(text, configSchema(folder));
}

/** YAML, and so JSON too. A refusal gives the line and the setting. */
export function parseSettings<T>(text: string, schema: z.ZodType<T>): T {
  const lineCounter = new LineCounter();
  const refusalAt = (offset: number, problem: string): Refusal =>
    new Refusal("invalid", `line ${lineCounter.linePos(offset).line || 1}: ${problem}`);
  const document = parseDocument(text, { lineCounter, prettyErrors: false });
  const [syntaxError] = document.errors;
  if (syntaxError) {
    const [offset] = syntaxError.pos;
    const line = text.split("\n")[lineCounter.linePos(offset).line - 1] ?? "";
    const isPasted = line.includes("\u00A0");
    throw refusalAt(offset, isPasted ? "it has a no-break space; retype its spaces" : syntaxError.message);
  }
  visit(document, {
    Alias(_, alias) {
      if (alias.resolve(document)) return;
      throw refusalAt(alias.range?.[0] ?? 0, `put ${excerpt(`*${alias.source}`)} in quotes, since it starts with *`);
    },
  });

  const parsed = schema.safeParse(document.toJS());
  if (parsed.success) return parsed.data;
  // A misspelt setting is also a missing one, and the spelling is the cause.
  const { issues } = parsed.error;
  const [issue] = [...issues.filter(({ code }) => code === "unrecognized_keys"), ...issues];
  const path = issue ? pathOf(issue) : [];
  throw refusalAt(offsetOf(document, path), issue ? describe(issue, path, document) : parsed.error.message);
}

function pathOf(issue: z.core.$ZodIssue): PropertyKey[] {
  return issue.code === "unrecognized_keys" ? [...issue.path, ...issue.keys.slice(0, 1)] : issue.path;
}

function describe(issue: z.core.$ZodIssue, path: PropertyKey[], document: Document): string {
  const setting = path.map(String).join(".");
  if (issue.code === "unrecognized_keys") return `there is no setting ${setting}`;
  if (path.length === 0 || setting === "role") return issue.message;
  const written = document.getIn(path, true);
  if (issue.code === "invalid_type" && isScalar(written) && written.value === null) return `${setting} has no value`;
  return document.hasIn(path) ? `${setting}: ${issue.message}` : `${setting} is missing`;
}

/** Where the setting is written, or else the nearest thing that should hold it. */
function offsetOf(document: Document, path: PropertyKey[]): number {
  if (path.length === 0) return 0;
  const parentPath = path.slice(0, -1);
  const parent = document.getIn(parentPath, true);
  const key = isMap(parent) && parent.items.find((pair) => isScalar(pair.key) && pair.key.value === path.at(-1))?.key;
  const node = key === false ? document.getIn(path, true) : key;
  return (isNode(node) ? node.range?.[0] : undefined) ?? offsetOf(document, parentPath);
}
