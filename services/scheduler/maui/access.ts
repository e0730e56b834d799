import type { Duration } from "../../../wsdl/model/time.js";
import type { AccessList, CredentialKind } from "../policy/credentials.js";
import { NoEffect, type Entry } from "./entry.js";
import { duration, items, name, orUnlimited, qosName } from "./values.js";

/** Maui's marks stand before or after an item: `!user1`, `batch-`, `1:00:00*`. */
const MARKED = /^([!*^]?)(.+?)([-+=!*^]?)$/;
/** In upper case only: a queue called `all` must not open the nodes to everyone. */
const EVERYONE = /^(?:ALL|\[ALL\])$/;

export function admitting(access: AccessList, kind: CredentialKind, list: Entry): AccessList {
  const admitted = items(list).flatMap(withoutMarks);
  const listed = admitted.filter(({ value }) => !EVERYONE.test(value)).map(kind === "qos" ? qosName : name);
  return {
    ...access,
    ...(listed.length > 0 && { [kind]: [...new Set([...(access[kind] ?? []), ...listed])] }),
    // An access list has no word for everyone, but every job is short enough for this.
    ...(listed.length < admitted.length && { maxWallTime: Infinity }),
  };
}

export function admittingShortJobs(access: AccessList, entry: Entry): AccessList {
  if (entry.value === "-1") throw new NoEffect("-1 admits no job by its length");
  const limits = withoutMarks({ ...entry, value: entry.value.replace(/^<= ?/, "") });
  const longest = (limit: Entry): Duration => Math.max(access.maxWallTime ?? 0, orUnlimited(limit, duration));
  return limits[0] ? { ...access, maxWallTime: longest(limits[0]) } : access;
}

/** Nothing for an item that keeps jobs out. */
function withoutMarks(item: Entry): Entry[] {
  const [, before = "", value = "", after = ""] = MARKED.exec(item.value) ?? [];
  const marks = before + after;
  if (marks.includes("!")) {
    item.ignore("denial is not supported, so the nodes are open to these jobs if another item admits them", item.value);
    return [];
  }
  if (/[*^]/.test(marks)) {
    item.ignore("the mark is not supported, so the nodes are open to a job that meets any one item", item.value);
  } else if (marks !== "") {
    item.ignore("affinity is not supported; these jobs are admitted like any other", item.value);
  }
  return [{ ...item, value }];
}
