import { Refusal } from "../../../wsdl/model/errors.js";
import { SECOND, type Duration } from "../../../wsdl/model/time.js";
import { parseDuration } from "../../../wsdl/text/duration.js";
import { parseMemory } from "../../../wsdl/text/memory.js";
import { listOf } from "../../../wsdl/text/phrases.js";
import { DEFAULT } from "../policy/settings.js";
import { NoEffect, unreadable, type Entry } from "./entry.js";

const NUMBER = /^[+-]?(?:\d{1,15}(?:\.\d*)?|\.\d+)$/;
const UNLIMITED = /^(?:-1|INFINITY|UNLIMITED)$/i;
const TWO_FIELDS = /^\d+:\d+$/;
const NAME = /^[^\s,:|=<>!*&^[\]]+$/;

export function number(entry: Entry): number {
  if (!NUMBER.test(entry.value)) throw unreadable(entry, "a number");
  return Number(entry.value);
}

export function count(entry: Entry, least = 0): number {
  if (!/^\+?\d{1,15}$/.test(entry.value) || Number(entry.value) < least) {
    throw unreadable(entry, `a whole number, ${least} or more`);
  }
  return Number(entry.value);
}

export function megabytes(entry: Entry): number {
  return parsed(entry, () => parseMemory(entry.value), "megabytes, or an amount such as 4GB");
}

export function duration(entry: Entry): Duration {
  const text = /^\d+$/.test(entry.value) ? `${entry.value}s` : entry.value;
  const length = parsed(entry, () => parseDuration(text), "seconds or [[DD:]HH:]MM:SS");
  // Maui's manual and its code disagree here, so the file's author may have meant either.
  if (TWO_FIELDS.test(text)) entry.ignore(`read as minutes and seconds; for hours and minutes, write ${text}:00`);
  return length;
}

export function interval(entry: Entry): Duration {
  const length = duration(entry);
  if (length < SECOND) throw unreadable(entry, "at least one second");
  return length;
}

/** From the start of a day or a week. `17:30` can only be meant as on a clock, and Maui takes it so. */
export function timeOfPeriod(entry: Entry): Duration {
  return duration(TWO_FIELDS.test(entry.value) ? { ...entry, value: `${entry.value}:00` } : entry);
}

export function orUnlimited(entry: Entry, read: (entry: Entry) => number): number {
  return UNLIMITED.test(entry.value) ? Infinity : read(entry);
}

/** Maui cannot tell 0 from a setting that was never made. */
export function unlessZero(amount: number): number {
  if (amount === 0) throw new NoEffect("0 means that it is not set, as in Maui");
  return amount;
}

export function maximum(entry: Entry, read: (entry: Entry) => number): number {
  return unlessZero(orUnlimited(entry, read));
}

/** What the value stands for. A message lists `meanings`, but not the `alsoTaken`. */
export function keyword<const T>(
  entry: Entry,
  meanings: Readonly<Record<string, T>>,
  alsoTaken: Readonly<Record<string, T>> = {},
): T {
  const word = entry.value.toUpperCase().replace(/^\[(.*)\]$/, "$1");
  const meaning = meanings[word] ?? alsoTaken[word];
  if (meaning === undefined) throw unreadable(entry, listOf(Object.keys(meanings), "or"));
  return meaning;
}

/** Each item of a list, as an entry of its own. */
export function items(entry: Entry): Entry[] {
  return (entry.value.match(/[^\s,:|]+/g) ?? []).map((value) => ({ ...entry, value }));
}

export function name(entry: Entry): string {
  if (!NAME.test(entry.value)) throw unreadable(entry, "a name");
  return entry.value;
}

export function names(entry: Entry): string[] {
  return [...new Set(items(entry).map(name))];
}

/** Maui prints node features as `[fast][big]`, and reads them back so. */
export function features(entry: Entry): string[] {
  return names({ ...entry, value: entry.value.replace(/\[NONE\]|[[\]]/gi, " ") });
}

export function nameOrDefault(entry: Entry): string {
  return entry.value.toUpperCase() === DEFAULT ? DEFAULT : name(entry);
}

/** Many sites have a queue that is called `default`. */
export function className(entry: Entry): string {
  const read = nameOrDefault(entry);
  if (read !== entry.value) entry.ignore(`taken as ${DEFAULT}, for every class, not as the name of one`);
  return read;
}

/** Before they had names, Maui numbered its QoS levels, from 0 for the default. */
export function qosName(entry: Entry): string {
  return entry.value === "0" ? DEFAULT : nameOrDefault(entry);
}

function parsed(entry: Entry, parse: () => number, expected: string): number {
  try {
    return parse();
  } catch (error) {
    throw error instanceof Refusal ? unreadable(entry, expected) : error;
  }
}
