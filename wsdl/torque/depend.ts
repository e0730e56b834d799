import type { Dependencies, Dependency, DependencyKind } from "../model/batch.js";
import { excerpt } from "../text/phrases.js";
import { TorqueRefusal } from "./errors.js";
import { parseJobId } from "./job-id.js";

const WORDS: Readonly<Record<DependencyKind, string>> = { start: "", ok: "ok", notOk: "notok", any: "any" };
const TYPE = /^(?:(before)(ok|notok|any)?|after(?:(ok|notok|any)?|(?:start|(ok|notok|any))array))$/;
const MAX_DEPENDENCIES = 1000;

/** The value of `-W depend=`. Ids stay as they were typed. */
export function parseDependencies(text: string): Dependencies {
  const [after, before]: [Dependency[], Dependency[]] = [[], []];
  let expected = 0;
  for (const clause of text.trim().split(",")) {
    const [type = "", ...ids] = clause.trim().split(":");
    if (type === "on" && /^\d{1,9}$/.test(ids.join(":"))) {
      expected = Number(ids[0]);
      continue;
    }
    const [known, isBefore, ...words] = TYPE.exec(type.toLowerCase()) ?? [];
    if (known === undefined) throw bad(`${excerpt(type)} is no kind of dependency; write it like afterok:12:13`);
    if (ids.length === 0) throw bad(`${type} names no job`);
    const word = words.join("");
    const kind = (["ok", "notOk", "any"] as const).find((it) => WORDS[it] === word) ?? "start";
    for (const id of ids) (isBefore ? before : after).push(dependencyOn(id, kind));
  }
  const asked = { after: distinct(after), before: distinct(before), expected };
  const count = asked.after.length + asked.before.length + expected;
  if (count <= MAX_DEPENDENCIES) return asked;
  throw bad(`a job may have ${MAX_DEPENDENCIES} dependencies, not ${count}; depend on an array instead`);
}

/** Of those that wait for the same thing, the one that asks most. */
export function distinct(dependencies: readonly Dependency[]): Dependency[] {
  const strictest = new Map<string, Dependency>();
  for (const dependency of dependencies) {
    const key = `${dependency.kind} ${dependency.on}`;
    const known = strictest.get(key);
    if (!known || (dependency.count ?? Infinity) > (known.count ?? Infinity)) strictest.set(key, dependency);
  }
  return [...strictest.values()];
}

function dependencyOn(typed: string, kind: DependencyKind): Dependency {
  // The count stands right after the array's brackets, or after its whole id.
  const [, head = typed, inner, tail = "", outer] =
    /^(\d+\[\])(?:\[(\d{1,9})\])?([^[]*)(?:\[(\d{1,9})\])?$/.exec(typed) ?? [];
  const [on, count] = [head + tail, inner ?? outer];
  if (!parseJobId(on)) throw bad(`${excerpt(typed)} is not a job's id`);
  return count === undefined ? { kind, on } : { kind, on, count: Number(count) };
}

function bad(problem: string): Error {
  return new TorqueRefusal("badDependency", problem);
}

export function formatDependencies({ after, expected }: Omit<Dependencies, "before">): string {
  const clauses = new Map<string, string[]>(expected > 0 ? [["on", [`${expected}`]]] : []);
  for (const { kind, on, count } of after) {
    const type = on.includes("[]") ? `after${WORDS[kind] || "start"}array` : `after${WORDS[kind]}`;
    clauses.set(type, [...(clauses.get(type) ?? []), count === undefined ? on : on.replace("[]", `[][${count}]`)]);
  }
  return [...clauses].map(([type, ids]) => [type, ...ids].join(":")).join(",");
}
