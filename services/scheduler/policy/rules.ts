import type { Node } from "../../planning/resources.js";
import { CREDENTIAL_KINDS, type CredentialKind, type Credentials } from "./credentials.js";
import { DEFAULT, MEASURES } from "./settings.js";
import type { CredentialSettings, FairshareTarget, Limits, Measure, PolicySettings } from "./settings.js";
import type { QosSettings, QueueRules } from "./settings.js";

/** Users may name any project. */
const MOST_STANDINGS = 10_000;

export interface Limit {
  /** Such as `user user1 in class short`. All who are limited under one name share one count. */
  readonly holder: string;
  readonly measure: Measure;
  readonly soft: number;
  readonly hard: number;
}

/** All that the settings say about one set of credentials. */
export interface Standing {
  readonly limits: readonly Limit[];
  readonly hasSoftLimit: boolean;
  readonly targets: readonly (FairshareTarget & { readonly of: CredentialKind; readonly name: string })[];
  readonly priorities: Readonly<Record<CredentialKind, number>>;
  readonly qos: QosSettings;
  /** Absent if its queue may use any node. */
  readonly mayUse?: (node: Node) => boolean;
}

type SettingsOf<Kind extends CredentialKind> =
  PolicySettings["credentials"][Kind] extends ReadonlyMap<string, infer Settings> ? Settings : never;

/** Policy settings, ready to be asked. */
export class Rules {
  private readonly standings = new WeakMap<Credentials, Standing>();
  /** Each stored job has its own copy of its credentials. */
  private readonly standingsByValue = new Map<string, Standing>();
  /** Everyone's, unless the settings tell them apart. */
  private readonly commonStanding: Standing | undefined;
  private readonly rulesByQueue = new Map<string, QueueRules>();

  constructor(
    readonly settings: PolicySettings,
    readonly defaultQueue = "batch",
  ) {
    const namesNobody = CREDENTIAL_KINDS.every((kind) => settings.credentials[kind].size === 0);
    this.commonStanding = namesNobody ? this.workOut({ user: "", class: defaultQueue, qos: DEFAULT }) : undefined;
  }

  queues(): string[] {
    return [...new Set([this.defaultQueue, ...this.settings.credentials.class.keys()])].filter((it) => it !== DEFAULT);
  }

  queueRules(name: string): QueueRules {
    const classes = this.settings.credentials.class;
    // Any name may be asked about, and all that are not configured have the same.
    const key = classes.has(name) ? name : DEFAULT;
    const known = this.rulesByQueue.get(key);
    if (known) return known;
    const system = this.settings.system.rules ?? {};
    const rules = { ...system, ...classes.get(DEFAULT)?.rules, ...classes.get(name)?.rules };
    // The system's maxima bind every queue.
    const least = (rule: "maxWallTime" | "maxProcessors"): number =>
      Math.min(rules[rule] ?? Infinity, system[rule] ?? Infinity);
    const bound = { ...rules, maxWallTime: least("maxWallTime"), maxProcessors: least("maxProcessors") };
    this.rulesByQueue.set(key, bound);
    return bound;
  }

  /** A credential's own settings over those of `DEFAULT`. Among QoS levels that is just one more, and no pattern. */
  settingsOf<Kind extends CredentialKind>(kind: Kind, name: string | undefined): SettingsOf<Kind> {
    const all: ReadonlyMap<string, CredentialSettings> = this.settings.credentials[kind];
    const [common, own] = name === undefined ? [] : [kind === "qos" ? undefined : all.get(DEFAULT), all.get(name)];
    return { ...common, ...own, limits: { ...common?.limits, ...own?.limits } } as SettingsOf<Kind>;
  }

  /** The first is the default. */
  qosOpenTo(credentials: Omit<Credentials, "qos">): [string, ...string[]] {
    const kinds = ["user", "group", "account", "class"] as const;
    const sources = [...kinds.map((kind) => this.settingsOf(kind, credentials[kind])), this.settings.system];
    const [first = DEFAULT, ...defaults] = sources.flatMap(({ defaultQos }) => defaultQos ?? []);
    return [first, ...defaults, ...sources.flatMap(({ allowedQos }) => allowedQos ?? [])];
  }

  standingOf(credentials: Credentials): Standing {
    return this.commonStanding ?? this.standings.get(credentials) ?? this.learn(credentials);
  }

  private learn(credentials: Credentials): Standing {
    if (this.standingsByValue.size >= MOST_STANDINGS) this.standingsByValue.clear();
    const key = JSON.stringify(CREDENTIAL_KINDS.map((kind) => credentials[kind]));
    const standing = this.standingsByValue.get(key) ?? this.workOut(credentials);
    this.standingsByValue.set(key, standing);
    this.standings.set(credentials, standing);
    return standing;
  }

  private workOut(credentials: Credentials): Standing {
    const of = (kind: CredentialKind): CredentialSettings => this.settingsOf(kind, credentials[kind]);
    const qos = this.settingsOf("qos", credentials.qos);
    const targets = CREDENTIAL_KINDS.flatMap((kind) => {
      const target = this.settings.fairshare.metric && of(kind).fairshare;
      return target ? { ...target, of: kind, name: credentials[kind] ?? "" } : [];
    });
    const priorities = Object.fromEntries(CREDENTIAL_KINDS.map((kind) => [kind, of(kind).priority ?? 0]));
    const queue = this.queueRules(credentials.class);
    const limits = this.limitsOn(credentials, qos);
    return {
      limits,
      hasSoftLimit: limits.some(({ soft, hard }) => soft < hard),
      targets,
      priorities: priorities as Standing["priorities"],
      qos,
      mayUse: (queue.hosts ?? queue.nodeProperties) && ((node) => isAmong(node, queue)),
    };
  }

  private limitsOn(credentials: Credentials, qos: QosSettings): Limit[] {
    const binding = CREDENTIAL_KINDS.filter(
      (kind) => credentials[kind] !== undefined && !qos.exemptFrom?.includes(kind),
    );
    return binding.flatMap((kind) => {
      const { limits, limitsPerUser, limitsPerGroup } = this.settingsOf(kind, credentials[kind]);
      const holder = `${kind} ${credentials[kind] ?? ""}`;
      const overrides = kind === "qos" ? undefined : qos.overrides;
      const within = (inner: "user" | "group", byName: ReadonlyMap<string, Limits> | undefined): Limit[] => {
        const name = credentials[inner];
        if (name === undefined || !byName) return [];
        return listed(`${inner} ${name} in ${holder}`, { ...byName.get(DEFAULT), ...byName.get(name) }, overrides);
      };
      return [
        ...listed(holder, limits ?? {}, overrides),
        ...within("user", limitsPerUser),
        ...within("group", limitsPerGroup),
      ];
    });
  }
}

function listed(holder: string, limits: Limits, overrides: Limits | undefined): Limit[] {
  return MEASURES.flatMap((measure) => {
    const limit = limits[measure] && (overrides?.[measure] ?? limits[measure]);
    return limit ? { holder, measure, ...limit } : [];
  });
}

export function isAmong(
  node: Node,
  { hosts, nodeProperties = [] }: Pick<QueueRules, "hosts" | "nodeProperties">,
): boolean {
  const isNamed = hosts?.some((pattern) => pattern.test(node.name)) ?? true;
  return isNamed && nodeProperties.every((property) => node.properties.includes(property));
}
