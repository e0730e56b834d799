import { excerpt } from "../text/phrases.js";
import { TorqueRefusal } from "./errors.js";

export interface ArrayRange {
  /** Rising, each once. */
  readonly indices: readonly number[];
  readonly slotLimit?: number;
}

/** No site takes more. */
export const LARGEST_ARRAY = 100_000;

/** `1-9`, `1,5,10-20`, PBS Pro's step in `0-8:2`, and then perhaps `%3`: how many may run at one time. */
export function parseArrayRange(text: string): ArrayRange {
  const bad = (problem: string): Error => new TorqueRefusal("badArray", `the array ${excerpt(text)} ${problem}`);
  const [, list = "", limit] = /^([^%]*)(?:%([1-9]\d{0,8}))?$/.exec(text.trim()) ?? [];
  const indices = new Set<number>();
  for (const part of list.split(",")) {
    const [, first, last = first, step = "1"] = /^(\d{1,9})(?:-(\d{1,9})(?::([1-9]\d{0,8}))?)?$/.exec(part) ?? [];
    if (first === undefined) throw bad("cannot be read; write it like 1-9 or 1,5,10-20%4");
    if (Number(last) < Number(first)) throw bad(`runs backwards in ${part}`);
    for (let index = Number(first); index <= Number(last); index += Number(step)) {
      if (indices.has(index)) throw bad(`has ${index} twice`);
      if (indices.add(index).size > LARGEST_ARRAY) throw bad(`has over ${LARGEST_ARRAY} members`);
    }
  }
  return { indices: [...indices].sort((a, b) => a - b), slotLimit: limit === undefined ? undefined : Number(limit) };
}
