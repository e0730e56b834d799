import { excerpt, listOf } from "../../../wsdl/text/phrases.js";
import { atLine, type Assignment } from "./attribute-table.js";

const VERBS = ["create", "delete", "set", "unset", "list", "print", "active", "quit", "exit"] as const;
const KINDS = ["server", "queue", "node"] as const;
/** qmgr prints these without quotes, whatever they hold. */
const FREE_TEXT = /^(?:\w*status|note|comment|mail_\w+_fmt)$/;
const ASSIGNMENT = /^\s*([a-z][\w.-]*?)\s*([+-]?=)\s*/i;

export interface Statement {
  readonly line: number;
  readonly verb: "create" | "delete" | "set" | "unset" | "active";
  readonly kind: (typeof KINDS)[number];
  /** As typed, so perhaps ranges. None stands for the active ones. */
  readonly names: readonly string[];
  /** Those of `unset` have no values. */
  readonly assignments: readonly Assignment[];
}

/** The statements that change something. */
export function parseStatements(text: string): Statement[] {
  const statements: Statement[] = [];
  const lines = text.split("\n");
  for (let index = 0; index < lines.length; index++) {
    const line = index + 1;
    let [content, last] = ["", (lines[index] ?? "").trim()];
    if (last.startsWith("#")) continue;
    for (; last.endsWith("\\"); last = (lines[++index] ?? "").trim()) content += last.slice(0, -1);
    const cursor = new Cursor((content + last).replace(/^Qmgr:/, ""));
    while (!cursor.take(/^[\s;]*(?:#|$)/)) statements.push(...atLine(line, () => readStatement(cursor, line)));
  }
  return statements;
}

class Cursor {
  constructor(public rest: string) {}

  take(pattern: RegExp): RegExpExecArray | undefined {
    const match = pattern.exec(this.rest) ?? undefined;
    this.rest = this.rest.slice(match?.[0].length ?? 0);
    return match;
  }

  /** Any start of a keyword stands for it. */
  keyword<Word extends string>(known: readonly Word[]): Word {
    const word = this.take(/^[\s;]*([^\s;#]*)/)?.[1] ?? "";
    const found = known.find((it) => word !== "" && `${it}s`.startsWith(word.toLowerCase()));
    if (found) return found;
    throw new Error(`expected ${listOf(known, "or")}, but found ${word ? excerpt(word) : "nothing"}`);
  }

  get isAtEnd(): boolean {
    return /^\s*(?:[;#]|$)/.test(this.rest);
  }
}

function readStatement(cursor: Cursor, line: number): Statement[] {
  const verb = cursor.keyword(VERBS);
  if (verb === "quit" || verb === "exit") return [];
  const kind = cursor.keyword(KINDS);
  if (verb === "list" || verb === "print") {
    cursor.take(/^[^;#]*/);
    return [];
  }
  const isUnnamed = verb === "unset" ? /^\s*[\w.-]+(?:\s*,\s*[\w.-]+)*\s*(?:[;#]|$)/ : ASSIGNMENT;
  const typed = isUnnamed.test(cursor.rest) ? "" : (cursor.take(/^\s*([^\s;#]*)/)?.[1] ?? "");
  // A comma within brackets belongs to a range, and the server after an @ can only be this one.
  const names = (typed.match(/(?:\[[^[\]]*\]|[^,])+/g) ?? []).map((name) => name.replace(/@.*|["']/g, ""));
  const assignments = verb === "unset" ? readNames(cursor) : readAssignments(cursor);
  if (assignments.length === 0 && (verb === "set" || verb === "unset"))
    throw new Error(`${verb} ${kind} names no attribute${verb === "set" ? " and value" : ""}`);
  return [{ line, verb, kind, names, assignments }];
}

function readNames(cursor: Cursor): Assignment[] {
  const names = cursor.take(/^[^;#]*/)?.[0].match(/[^\s,]+/g) ?? [];
  const bad = names.find((name) => !/^[\w.-]+$/.test(name));
  if (bad !== undefined) throw new Error(`unset takes the names of attributes, and ${excerpt(bad)} is none`);
  return names.map((name) => ({ name: name.toLowerCase(), operator: "=", values: [] }));
}

function readAssignments(cursor: Cursor): Assignment[] {
  const assignments: Assignment[] = [];
  while (!cursor.isAtEnd) {
    const [, typed, operator] = cursor.take(ASSIGNMENT) ?? [];
    if (typed === undefined) throw new Error(`${excerpt(cursor.rest.trim())} is not like attribute = value`);
    const name = typed.toLowerCase();
    const isFreeText = FREE_TEXT.test(name) && !/^["']/.test(cursor.rest);
    const values = isFreeText ? [cursor.take(/^.*/s)?.[0] ?? ""] : readValues(cursor);
    assignments.push({ name, operator: operator === "+=" || operator === "-=" ? operator : "=", values });
  }
  return assignments;
}

/** A comma leads to the next item of a list, or to the next attribute. */
function readValues(cursor: Cursor): string[] {
  const values: string[] = [];
  do {
    const [, double, single, bare] = cursor.take(/^\s*(?:"([^"]*)"|'([^']*)'|([^\s,;#"']*))/) ?? [];
    if (/^["']/.test(cursor.rest)) throw new Error(`the quote in ${excerpt(cursor.rest)} is not closed`);
    values.push(...(double ?? single ?? bare ?? "").split(",").map((it) => it.trim()));
  } while (cursor.take(/^\s*,/) && !ASSIGNMENT.test(cursor.rest));
  return values.filter(Boolean);
}
