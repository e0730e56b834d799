import type { CredentialKind } from "../policy/credentials.js";
import type {
  ClassSettings,
  CredentialSettings,
  FairshareTarget,
  PolicySettings,
  QosSettings,
  QueueRules,
  UserSettings,
} from "../policy/settings.js";
import { NoEffect, unreadable, type Entry } from "./entry.js";
import { hostPatterns } from "./hosts.js";
import { LIMIT_READERS, OVERRIDE_READERS } from "./limits.js";
import { UNREAD_CREDENTIAL_ATTRIBUTES as unread, UNREAD_QOS_FLAGS } from "./unread.js";
import {
  count,
  duration,
  features,
  items,
  maximum,
  megabytes,
  name,
  names,
  number,
  qosName,
  unlessZero,
} from "./values.js";
import { reasonFor, type Reader, type Readers, type Vocabulary } from "./vocabulary.js";

const TARGET_KINDS = { "": "target", "+": "floor", "-": "ceiling", "^": "cap", "%": "cap" } as const;
const EXEMPTIONS: Readonly<Record<string, readonly CredentialKind[]>> = {
  IGNUSER: ["user"],
  IGNGROUP: ["group"],
  IGNACCOUNT: ["account"],
  IGNCLASS: ["class"],
  IGNALL: ["user", "group", "account"],
};
const QOS_FLAGS = [...Object.keys(EXEMPTIONS), "NOBF", "NORESERVATION"];

const QOS_ACCESS: Readers<PolicySettings["system"]> = {
  QDEF: (entry) => ({ defaultQos: qosName(withoutExclusiveMark(entry)) }),
  QLIST: (entry) => ({ allowedQos: [...new Set(items(withoutExclusiveMark(entry)).flatMap(qosRange))] }),
};

const COMMON: Readers<CredentialSettings> = {
  PRIORITY: (entry) => ({ priority: number(entry) }),
  FSTARGET: (entry) => ({ fairshare: fairshareTarget(entry) }),
  ...LIMIT_READERS,
  ...QOS_ACCESS,
};

export const SYSTEM: Vocabulary<PolicySettings["system"]> = { readers: QOS_ACCESS, unread };

export const GROUP_OR_ACCOUNT: Vocabulary<CredentialSettings> = { readers: COMMON, unread };

export const USER: Vocabulary<UserSettings> = {
  readers: {
    ...COMMON,
    ADEF: (entry) => ({ defaultAccount: name(entry) }),
    ALIST: (entry) => ({ allowedAccounts: names(entry) }),
  },
  unread,
};

export const QOS: Vocabulary<QosSettings> = {
  readers: {
    ...COMMON,
    ...OVERRIDE_READERS,
    XFTARGET: (entry) => ({ expansionFactorTarget: expansionFactor(entry) }),
    QTTARGET: (entry) => ({ queueTimeTarget: unlessZero(duration(entry)) }),
    XFWEIGHT: (entry) => ({ expansionFactorWeight: number(entry) }),
    QTWEIGHT: (entry) => ({ queueTimeWeight: number(entry) }),
    QFLAGS: withQosFlags,
  },
  aliases: { FLAGS: "QFLAGS" },
  cumulative: ["QFLAGS"],
  unread,
};

export const CLASS: Vocabulary<ClassSettings> = {
  readers: {
    ...COMMON,
    "MAX.WCLIMIT": rule((entry) => ({ maxWallTime: maximum(entry, duration) })),
    "DEFAULT.WCLIMIT": rule((entry) => ({ defaultWallTime: unlessZero(duration(entry)) })),
    "MIN.PROC": rule((entry) => ({ minProcessors: count(entry) })),
    "MAX.PROC": rule((entry) => ({ maxProcessors: maximum(entry, count) })),
    "MAX.NODE": rule((entry) => ({ maxNodes: maximum(entry, count) })),
    "MAX.MEM": rule((entry) => ({ maxMemory: maximum(entry, megabytes) })),
    "DEFAULT.MEM": rule((entry) => ({ defaultMemory: unlessZero(megabytes(entry)) })),
    "DEFAULT.FEATURES": rule((entry) => ({ nodeProperties: features(entry) })),
    HOSTLIST: rule((entry) => ({ hosts: hostPatterns(entry) })),
    REQUIREDUSERLIST: rule((entry) => ({ users: names(entry) })),
    REQUIREDGROUPLIST: rule((entry) => ({ groups: names(entry) })),
  },
  aliases: {
    MINPROC: "MIN.PROC",
    MAXPROCPERJOB: "MAX.PROC",
    MAXNODEPERJOB: "MAX.NODE",
    "REQUIRED.FEATURES": "DEFAULT.FEATURES",
  },
  unread,
};

function rule(read: (entry: Entry) => QueueRules): Reader<ClassSettings> {
  return (entry, { rules }) => ({ rules: { ...rules, ...read(entry) } });
}

function fairshareTarget(entry: Entry): FairshareTarget {
  const [, amount, mark] = /^(\d{1,15}(?:\.\d*)?|\.\d+)([-+^%]?)$/.exec(entry.value) ?? [];
  if (amount === undefined) throw unreadable(entry, "a percentage, with + for a floor, - for a ceiling or ^ for a cap");
  const target = { kind: TARGET_KINDS[mark as keyof typeof TARGET_KINDS], percent: unlessZero(Number(amount)) };
  if (target.kind === "cap" && target.percent > 100) {
    throw new NoEffect("a cap is a percentage, not an amount of usage, so this limit is not enforced");
  }
  return target;
}

function expansionFactor(entry: Entry): number {
  const factor = number(entry);
  if (factor < 0) throw unreadable(entry, "a number above 0");
  return unlessZero(factor);
}

/** In Maui `&` and `^` shut out the QoS that the job's other credentials allow. */
function withoutExclusiveMark(entry: Entry): Entry {
  const [mark] = /[&^]/.exec(entry.value) ?? [];
  if (mark) entry.ignore(`the ${mark} is not supported, so the QoS of other credentials stay open`, entry.value);
  return { ...entry, value: entry.value.replace(/[&^]/g, "") };
}

/** `1-3` stands for three numbered levels. */
function qosRange(entry: Entry): string[] {
  const [, first, last] = (/^(\d\d?)-(\d\d?)$/.exec(entry.value) ?? []).map(Number);
  if (first === undefined || last === undefined) return [qosName(entry)];
  if (last < first) throw unreadable(entry, "a range with the smaller number first");
  return Array.from({ length: last - first + 1 }, (_, step) => qosName({ ...entry, value: `${first + step}` }));
}

function withQosFlags(entry: Entry, current: QosSettings): QosSettings {
  const flags = items(entry).map(({ value }) => value.toUpperCase());
  for (const flag of flags.filter((flag) => !QOS_FLAGS.includes(flag))) {
    entry.ignore(reasonFor(flag, UNREAD_QOS_FLAGS, QOS_FLAGS), flag);
  }
  const exemptFrom = [...new Set([...(current.exemptFrom ?? []), ...flags.flatMap((flag) => EXEMPTIONS[flag] ?? [])])];
  return {
    ...(exemptFrom.length > 0 && { exemptFrom }),
    ...(flags.includes("NOBF") && { neverBackfilled: true }),
    ...(flags.includes("NORESERVATION") && { neverProtected: true }),
  };
}
