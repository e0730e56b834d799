import { CREDENTIAL_KINDS } from "../policy/credentials.js";
import type { PriorityWeights, Weighting } from "../policy/settings.js";
import { duration, number } from "./values.js";
import type { Reader, Readers } from "./vocabulary.js";

type Component = Exclude<keyof PriorityWeights, "shortestForExpansionFactor">;
type Factor<C extends Component> = Exclude<keyof PriorityWeights[C], keyof Weighting>;

/** Every term of the priority is set by `<stem>WEIGHT` and `<stem>CAP`. */
const SUFFIXES = ["WEIGHT", "CAP"] as const;

export const PRIORITY_READERS: Readers<PriorityWeights> = {
  ...component("service", "SERVICE", { queueTime: "QUEUETIME", expansionFactor: "XFACTOR" }),
  ...component("resources", "RES", {
    nodes: "NODE",
    processors: "PROC",
    memory: "MEM",
    processorEquivalents: "PE",
    processorSeconds: "PS",
    wallTime: "WALLTIME",
  }),
  ...component("fairshare", "FS", {
    user: "FSUSER",
    group: "FSGROUP",
    account: "FSACCOUNT",
    class: "FSCLASS",
    qos: "FSQOS",
  }),
  ...component("direct", "CRED", { user: "USER", group: "GROUP", account: "ACCOUNT", class: "CLASS", qos: "QOS" }),
  ...component("target", "TARGET", { queueTime: "TARGETQUEUETIME", expansionFactor: "TARGETXFACTOR" }),
  ...component("bypass", "BYPASS", {}),
  XFMINWCLIMIT: (entry) => ({ shortestForExpansionFactor: entry.value === "-1" ? 0 : duration(entry) }),
};

/** "Core Algorithms of the Maui Scheduler", the manual and each release of Maui have their own names. */
const OTHER_STEMS: Readonly<Record<string, string>> = {
  SERV: "SERVICE",
  RESOURCE: "RES",
  FAIRSHARE: "FS",
  DIRECTSPEC: "CRED",
  TARG: "TARGET",
  UFS: "FSUSER",
  GFS: "FSGROUP",
  AFS: "FSACCOUNT",
  ...Object.fromEntries(CREDENTIAL_KINDS.map((kind) => [`${kind.toUpperCase()}FS`, `FS${kind.toUpperCase()}`])),
};

export const PRIORITY_ALIASES: Readonly<Record<string, string>> = {
  ...Object.fromEntries(
    Object.entries(OTHER_STEMS).flatMap(([other, stem]) => SUFFIXES.map((suffix) => [other + suffix, stem + suffix])),
  ),
  SERVICEWCAP: "SERVICECAP",
  SERVICETARGETWEIGHT: "SERVICEWEIGHT",
  QUEUETIMETARGETWEIGHT: "TARGETQUEUETIMEWEIGHT",
  XFACTORTARGETWEIGHT: "TARGETXFACTORWEIGHT",
};

function component<C extends Component>(
  name: C,
  stem: string,
  factorStems: Readonly<Record<Factor<C>, string>>,
): Readers<PriorityWeights> {
  const readers = weightAndCap(stem, (weights, change) => ({ [name]: change(weights[name]) }));
  for (const [factor, factorStem] of Object.entries<string>(factorStems)) {
    const ofFactor = weightAndCap(factorStem, (weights, change) => ({
      [name]: { ...weights[name], [factor]: change(weights[name][factor as Factor<C>] as Weighting) },
    }));
    Object.assign(readers, ofFactor);
  }
  return readers;
}

function weightAndCap(
  stem: string,
  update: (weights: PriorityWeights, change: (term: Weighting) => Weighting) => Partial<PriorityWeights>,
): Record<string, Reader<PriorityWeights>> {
  return {
    [`${stem}WEIGHT`]: (entry, weights) => update(weights, (term) => ({ ...term, weight: number(entry) })),
    [`${stem}CAP`]: (entry, weights) => update(weights, (term) => capped(term, number(entry))),
  };
}

/** In Maui only a cap above 0 is one. */
function capped(term: Weighting, cap: number): Weighting {
  const result: { weight: number; cap?: number } = { ...term, cap };
  if (cap <= 0) delete result.cap;
  return result;
}
