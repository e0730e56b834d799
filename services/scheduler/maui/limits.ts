import { DEFAULT, type CredentialSettings, type Limits, type Measure, type QosSettings } from "../policy/settings.js";
import { NoEffect, unreadable, type Entry } from "./entry.js";
import { count, megabytes, nameOrDefault, orUnlimited, unlessZero } from "./values.js";
import type { Reader, Readers } from "./vocabulary.js";

const MEASURE_OF = { MAXJOB: "jobs", MAXPROC: "processors", MAXNODE: "nodes", MAXMEM: "memory" } as const;
const LIMITS_PER = new Map<string, "limitsPerUser" | "limitsPerGroup">([
  ["USER", "limitsPerUser"],
  ["GROUP", "limitsPerGroup"],
]);

export const LIMIT_READERS: Readers<CredentialSettings> = {
  ...forEachMeasure<CredentialSettings>("", "", (measure) => (entry, { limits }) => ({
    limits: withLimit(limits, measure, entry),
  })),
  ...forEachMeasure<CredentialSettings>("", "[]", (measure) => (entry, current) => {
    const [kind = "", ...rest] = (entry.index ?? "").split(":");
    const per = LIMITS_PER.get(kind.toUpperCase());
    if (!per) throw new NoEffect("only [USER] and [GROUP] are supported, so this limit is not enforced");
    const member = rest.length === 0 ? DEFAULT : nameOrDefault({ ...entry, value: rest.join(":") });
    return { [per]: new Map(current[per]).set(member, withLimit(current[per]?.get(member), measure, entry)) };
  }),
};

export const OVERRIDE_READERS: Readers<QosSettings> = forEachMeasure<QosSettings>(
  "O",
  "",
  (measure) =>
    (entry, { overrides }) => ({ overrides: withLimit(overrides, measure, entry) }),
);

/** `MAXJOBPERUSER` is another way to write `MAXJOB[USER]`. */
export function withIndexedLimit(entry: Entry): Entry {
  const [, key, index] = /^(MAX(?:JOB|PROC|NODE|MEM))PER(USER|GROUP)$/.exec(entry.key) ?? [];
  return key === undefined || entry.index !== undefined ? entry : { ...entry, key, index };
}

function forEachMeasure<T>(prefix: string, suffix: string, reader: (measure: Measure) => Reader<T>): Readers<T> {
  return Object.fromEntries(
    Object.entries(MEASURE_OF).map(([key, measure]) => [prefix + key + suffix, reader(measure)]),
  );
}

function withLimit(limits: Limits | undefined, measure: Measure, entry: Entry): Limits {
  const read = measure === "memory" ? megabytes : count;
  const amounts = entry.value.split(",").map((value) => orUnlimited({ ...entry, value: value.trim() }, read));
  const [first = 0, second = first] = amounts;
  // Of a pair, one may be 0 for "not set".
  const soft = unlessZero(first || second);
  const hard = second || Infinity;
  if (amounts.length > 2 || soft > hard) throw unreadable(entry, "one limit, or soft,hard with the smaller first");
  return { ...limits, [measure]: { soft, hard } };
}
