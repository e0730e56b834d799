import {
  FIRST_COME,
  MAUI_DEFAULTS,
  type BackfillSettings,
  type FairshareSettings,
  type PolicySettings,
  type PriorityWeights,
  type QueueRules,
} from "../policy/settings.js";
import { unreadable, type Entry } from "./entry.js";
import { PRIORITY_ALIASES, PRIORITY_READERS } from "./priority.js";
import { UNREAD_PARAMETERS } from "./unread.js";
import { count, duration, interval, keyword, maximum, number, orUnlimited, unlessZero } from "./values.js";
import type { Readers, Vocabulary } from "./vocabulary.js";

/** What the parameters that have a single value set. */
export interface Site extends Pick<PolicySettings, "fairshare" | "backfill" | "protectionDepth" | "passInterval"> {
  readonly priority: PriorityWeights;
  readonly protection: "currentHighest" | "highest" | "never";
  readonly rules?: QueueRules;
}

export const DEFAULT_SITE: Site = {
  priority: FIRST_COME,
  fairshare: MAUI_DEFAULTS.fairshare,
  backfill: MAUI_DEFAULTS.backfill,
  protectionDepth: MAUI_DEFAULTS.protectionDepth,
  protection: "currentHighest",
  passInterval: MAUI_DEFAULTS.passInterval,
};

const FAIRSHARE: Readers<FairshareSettings> = {
  FSPOLICY: (entry) => ({ metric: fairshareMetric(entry) }),
  FSINTERVAL: (entry) => ({ interval: interval(entry) }),
  FSDEPTH: (entry) => ({ depth: count(entry, 1) }),
  FSDECAY: (entry) => {
    const decay = number(entry);
    if (decay < 0 || decay > 1) throw unreadable(entry, "a number from 0 to 1");
    return { decay };
  },
};

const BACKFILL: Readers<BackfillSettings> = {
  BACKFILLPOLICY: (entry) => ({ algorithm: backfillAlgorithm(entry) }),
  BACKFILLMETRIC: (entry) => ({ criterion: backfillCriterion(entry) }),
  BACKFILLDEPTH: (entry) => ({ depth: orUnlimited(entry, count) || Infinity }),
  BACKFILLWINDOWORDER: (entry) => ({
    windowOrder: keyword(entry, { WIDEST: "widest", LONGEST: "longest", NONE: "none" }),
  }),
};

const SYSTEM_RULES: Readers<QueueRules> = {
  SYSTEMMAXJOBWALLTIME: (entry) => ({ maxWallTime: maximum(entry, duration) }),
  SYSTEMMAXPROCPERJOB: (entry) => ({ maxProcessors: maximum(entry, count) }),
  SYSTEMDEFAULTJOBWALLTIME: (entry) => ({ defaultWallTime: unlessZero(duration(entry)) }),
};

export const SITE: Vocabulary<Site> = {
  readers: {
    ...within("priority", PRIORITY_READERS),
    ...within("fairshare", FAIRSHARE),
    ...within("backfill", BACKFILL),
    ...within("rules", SYSTEM_RULES),
    RESERVATIONDEPTH: (entry) => ({ protectionDepth: orUnlimited(entry, count) }),
    RESERVATIONPOLICY: (entry) => ({
      protection: keyword(
        entry,
        { CURRENTHIGHEST: "currentHighest", HIGHEST: "highest", NEVER: "never" },
        { DEFAULT: "currentHighest" },
      ),
    }),
    RMPOLLINTERVAL: (entry) => ({ passInterval: interval(entry) }),
  },
  aliases: { ...PRIORITY_ALIASES, SCHEDULINGCRITERIA: "BACKFILLMETRIC" },
  unread: UNREAD_PARAMETERS,
  neighbours: ["USERCFG", "GROUPCFG", "ACCOUNTCFG", "CLASSCFG", "QOSCFG", "SYSCFG", "SRCFG"],
};

function within<Part extends "priority" | "fairshare" | "backfill" | "rules">(
  part: Part,
  readers: Readers<NonNullable<Site[Part]>>,
): Readers<Site> {
  return Object.fromEntries(
    Object.entries(readers).map(([key, read]) => [
      key,
      (entry: Entry, site: Site) => {
        const current = { ...site[part] } as NonNullable<Site[Part]>;
        return { [part]: { ...current, ...read(entry, current) } };
      },
    ]),
  );
}

function fairshareMetric(entry: Entry): FairshareSettings["metric"] {
  const metric = keyword(
    { ...entry, value: entry.value.replace(/(?<=.)%$/, "") },
    {
      DEDICATEDPS: "dedicatedProcessors",
      DEDICATEDPES: "dedicatedEquivalents",
      UTILIZEDPS: "utilizedProcessors",
      NONE: "none",
    },
    {
      PSDEDICATED: "dedicatedProcessors",
      PESDEDICATED: "dedicatedEquivalents",
      PEDEDICATED: "dedicatedEquivalents",
      PSUTILIZED: "utilizedProcessors",
      ...switches("dedicatedProcessors", "none"),
    },
  );
  if (entry.value.endsWith("%")) {
    entry.ignore("the % is not supported: priority follows the difference from a target, not the ratio", entry.value);
  }
  return metric === "none" ? undefined : metric;
}

function backfillAlgorithm(entry: Entry): BackfillSettings["algorithm"] {
  return keyword(
    withStandIn(entry, { GREEDY: "BESTFIT", BESTTIMEFIT: "BESTFIT", LAZY: "FIRSTFIT", PREEMPT: "FIRSTFIT" }),
    { FIRSTFIT: "firstFit", BESTFIT: "bestFit", NONE: "none" },
    switches("firstFit", "none"),
  );
}

function backfillCriterion(entry: Entry): BackfillSettings["criterion"] {
  return keyword(
    withStandIn(entry, { PE: "PROCS", PESECONDS: "PROCSECONDS" }),
    { PROCS: "processors", SECONDS: "seconds", PROCSECONDS: "processorSeconds", NODES: "nodes" },
    { PROCESSORS: "processors", "PROCESSOR-SECONDS": "processorSeconds" },
  );
}

/** Puts the nearest keyword that we have in place of one that only Maui has, and says so. */
function withStandIn(entry: Entry, standIns: Readonly<Record<string, string>>): Entry {
  const value = standIns[entry.value.toUpperCase()];
  if (value === undefined) return entry;
  entry.ignore(`not supported; taken as ${value}`, entry.value.toUpperCase());
  return { ...entry, value };
}

function switches<const On, const Off>(on: On, off: Off): Record<string, On | Off> {
  return { ON: on, TRUE: on, YES: on, 1: on, OFF: off, FALSE: off, NO: off, 0: off };
}
