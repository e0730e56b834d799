import type { Node } from "../../planning/resources.js";
import { CREDENTIAL_KINDS, type CredentialKind, type Credentials } from "./credentials.js";
import { DEFAULT, MEASURES } from "./settings.js";
import type { CredentialSettings, FairshareTarget, Limits, Measure, PolicySettings } from "./settings.js";
import type { QosSettings, QueueRules } from "./settings.js";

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

  constructor(
    readonly settings: PolicySettings,
    readonly defaultQueue = "batch",
  ) {}

  queues(): string[] {
    return [...new Set([this.defaultQueue, ...this.settings.credentials.class.keys()])].filter((it) => it !== DEFAULT);
  }

  queueRules(name: string): QueueRules {
    const classes = this.settings.credentials.class;
    const system = this.settings.system.rules ?? {};
    const rules = { ...system, ...classes.get(DEFAULT)?.rules, ...classes.get(name)?.rules };
    // The system's maxima bind every queue.
    const least = (key: "maxWallTime" | "maxProcessors"): number =>
      Math.min(rules[key] ?? Infinity, system[key] ?? Infinity);
    return { ...rules, maxWallTime: least("maxWallTime"), maxProcessors: least("maxProcessors") };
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
    let standing = this.standings.get(credentials);
    if (!standing) this.standings.set(credentials, (standing = this.workOut(credentials)));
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
    return {
      limits: this.limitsOn(credentials, qos),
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
