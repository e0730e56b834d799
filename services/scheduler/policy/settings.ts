import { HOUR, SECOND, type Duration } from "../../../wsdl/model/time.js";
import type { AccessList, CredentialKind } from "./credentials.js";

/** The name whose settings apply to each credential that lacks its own. It is also the QoS of a job that has no other. */
export const DEFAULT = "DEFAULT";

export const MEASURES = ["jobs", "processors", "nodes", "memory"] as const;
export type Measure = (typeof MEASURES)[number];

/** On what is in use at one time; memory in megabytes. `soft` is never above `hard`. */
export type Limits = Partial<Readonly<Record<Measure, { readonly soft: number; readonly hard: number }>>>;

export interface FairshareTarget {
  readonly kind: "target" | "floor" | "ceiling" | "cap";
  /** Of all that was delivered. */
  readonly percent: number;
}

export interface CredentialSettings {
  readonly priority?: number;
  readonly fairshare?: FairshareTarget;
  readonly limits?: Limits;
  /** Limits within this credential for each user or group, by name or as `DEFAULT`. */
  readonly limitsPerUser?: ReadonlyMap<string, Limits>;
  readonly limitsPerGroup?: ReadonlyMap<string, Limits>;
  readonly defaultQos?: string;
  /** The others that its jobs may ask for. */
  readonly allowedQos?: readonly string[];
}

export interface UserSettings extends CredentialSettings {
  readonly defaultAccount?: string;
  /** Without it, any. */
  readonly allowedAccounts?: readonly string[];
}

export interface QosSettings extends CredentialSettings {
  readonly expansionFactorTarget?: number;
  readonly queueTimeTarget?: Duration;
  /** Added to the site's weights. */
  readonly expansionFactorWeight?: number;
  readonly queueTimeWeight?: number;
  /** These take the place of the other credentials' limits on the same measure. */
  readonly overrides?: Limits;
  /** The credentials whose limits do not bind its jobs. */
  readonly exemptFrom?: readonly CredentialKind[];
  readonly neverBackfilled?: boolean;
  readonly neverProtected?: boolean;
}

/** What a queue takes. Sizes are for one job. */
export interface QueueRules {
  /** Whether it takes jobs, and whether it starts them. Both by default. */
  readonly enabled?: boolean;
  readonly started?: boolean;
  /** Makes it a routing queue: a job goes to the first of these that would take it. */
  readonly routesTo?: readonly string[];
  readonly minWallTime?: Duration;
  readonly minNodes?: number;
  /** Megabytes for the whole job. */
  readonly maxJobMemory?: number;
  readonly maxWallTime?: Duration;
  readonly minProcessors?: number;
  readonly maxProcessors?: number;
  readonly maxNodes?: number;
  readonly defaultWallTime?: Duration;
  /** Megabytes for each processor. */
  readonly maxMemory?: number;
  readonly defaultMemory?: number;
  /** With neither, anyone may submit. */
  readonly users?: readonly string[];
  readonly groups?: readonly string[];
  /** Its jobs run only on nodes that match one of these patterns, and have all these properties. */
  readonly hosts?: readonly RegExp[];
  readonly nodeProperties?: readonly string[];
}

export interface ClassSettings extends CredentialSettings {
  readonly rules?: QueueRules;
}

/** A factor counts as `weight × min(cap, value)`. */
export interface Weighting {
  readonly weight: number;
  readonly cap?: number;
}

/** A component's value is the sum of its weighted factors. */
export interface PriorityWeights {
  /** Queue time is in minutes. */
  readonly service: Weighting & Readonly<Record<"queueTime" | "expansionFactor", Weighting>>;
  /** Memory is in megabytes, and wall time in seconds. */
  readonly resources: Weighting &
    Readonly<
      Record<"nodes" | "processors" | "memory" | "processorEquivalents" | "processorSeconds" | "wallTime", Weighting>
    >;
  readonly fairshare: Weighting & Readonly<Record<CredentialKind, Weighting>>;
  readonly direct: Weighting & Readonly<Record<CredentialKind, Weighting>>;
  readonly target: Weighting & Readonly<Record<"queueTime" | "expansionFactor", Weighting>>;
  readonly bypass: Weighting;
  /** A shorter job's expansion factor is worked out as if it were this long. */
  readonly shortestForExpansionFactor: Duration;
}

export interface FairshareSettings {
  /** Without one, usage is still recorded as dedicated processors, but no target or cap applies. */
  readonly metric?: "dedicatedProcessors" | "dedicatedEquivalents" | "utilizedProcessors";
  readonly interval: Duration;
  /** How many windows count, the current one included. */
  readonly depth: number;
  readonly decay: number;
}

export interface BackfillSettings {
  readonly algorithm: "firstFit" | "bestFit" | "none";
  /** For best fit: the job with the most of this goes first. */
  readonly criterion: "processors" | "seconds" | "processorSeconds" | "nodes";
  /** With `none`, all jobs are tried in one round, as in textbook EASY. */
  readonly windowOrder: "widest" | "longest" | "none";
  /** How many jobs are tried; Infinity for all. */
  readonly depth: number;
}

/** Nodes that are kept for some, on a timetable in the site's local time. */
export interface StandingReservation {
  readonly name: string;
  readonly schedule:
    | { readonly period: "always" }
    /** Days count from 0 for Sunday, and times from midnight. An end that is not after the start is on the next day. */
    | { readonly period: "day"; readonly days: readonly number[]; readonly start: Duration; readonly end: Duration }
    /** Times count from the start of Sunday. An end that is not after the start is in the next week. */
    | { readonly period: "week"; readonly start: Duration; readonly end: Duration };
  /** It has the nodes that match one of these patterns and have all these properties: all, or the first `nodeCount`. */
  readonly hosts?: readonly RegExp[];
  readonly nodeProperties?: readonly string[];
  readonly nodeCount?: number;
  readonly access: AccessList;
}

export interface PolicySettings {
  /** `smallFirst` is gridslot's own order, and takes no weights. */
  readonly priority: PriorityWeights | "smallFirst";
  readonly fairshare: FairshareSettings;
  readonly backfill: BackfillSettings;
  /** How many waiting jobs get a protected start in each pass; Infinity for all. */
  readonly protectionDepth: number;
  /** Whether a job keeps its protected start when others overtake it in priority. */
  readonly keepsProtection: boolean;
  readonly credentials: {
    readonly user: ReadonlyMap<string, UserSettings>;
    readonly group: ReadonlyMap<string, CredentialSettings>;
    readonly account: ReadonlyMap<string, CredentialSettings>;
    readonly class: ReadonlyMap<string, ClassSettings>;
    readonly qos: ReadonlyMap<string, QosSettings>;
  };
  /** For everyone. */
  readonly system: Pick<CredentialSettings, "defaultQos" | "allowedQos"> & { readonly rules?: QueueRules };
  readonly standingReservations: readonly StandingReservation[];
  /** The longest time between passes while jobs wait, since priorities change with no event. */
  readonly passInterval: Duration;
}

const OFF: Weighting = { weight: 0 };
const ON: Weighting = { weight: 1 };
const NO_CREDENTIAL = { user: OFF, group: OFF, account: OFF, class: OFF, qos: OFF };

/** Maui's defaults: only the time in the queue counts. */
export const FIRST_COME: PriorityWeights = {
  service: { ...ON, queueTime: ON, expansionFactor: OFF },
  resources: {
    ...ON,
    nodes: OFF,
    processors: OFF,
    memory: OFF,
    processorEquivalents: OFF,
    processorSeconds: OFF,
    wallTime: OFF,
  },
  fairshare: { ...ON, ...NO_CREDENTIAL },
  direct: { ...ON, ...NO_CREDENTIAL },
  target: { ...ON, queueTime: ON, expansionFactor: ON },
  bypass: OFF,
  shortestForExpansionFactor: 0,
};

/** What an empty maui.cfg means. */
export const MAUI_DEFAULTS: PolicySettings = {
  priority: FIRST_COME,
  fairshare: { interval: 12 * HOUR, depth: 8, decay: 1 },
  backfill: { algorithm: "firstFit", criterion: "processors", windowOrder: "widest", depth: Infinity },
  protectionDepth: 1,
  keepsProtection: false,
  credentials: { user: new Map(), group: new Map(), account: new Map(), class: new Map(), qos: new Map() },
  system: {},
  standingReservations: [],
  passInterval: 30 * SECOND,
};
