import type { PolicySettings, StandingReservation } from "../policy/settings.js";
import { CLASS, GROUP_OR_ACCOUNT, QOS, SYSTEM, USER } from "./credentials.js";
import { unreadable, type Entry, type Ignored } from "./entry.js";
import { withIndexedLimit } from "./limits.js";
import { DEFAULT_SITE, SITE } from "./site.js";
import { DEFAULT_STANDING, STANDING, standingReservation } from "./standing.js";
import { parametersIn, type Parameter } from "./syntax.js";
import { className, name, nameOrDefault, qosName } from "./values.js";
import { Draft, knows, type Vocabulary } from "./vocabulary.js";

export interface MauiConfig {
  readonly settings: PolicySettings;
  /** All that the file says and the settings do not, in the order of its lines. */
  readonly ignored: readonly Ignored[];
}

/** Before Maui 3.2 each attribute of a QoS or a standing reservation was a parameter, such as `SRDAYS[name]`. */
const OLD_QOS_PARAMETERS: Readonly<Record<string, string>> = {
  QOSFLAGS: "QFLAGS",
  QOSPRIORITY: "PRIORITY",
  QOSXFWEIGHT: "XFWEIGHT",
  QOSQTWEIGHT: "QTWEIGHT",
  QOSXFTARGET: "XFTARGET",
  QOSQTTARGET: "QTTARGET",
  QOSTARGETXF: "XFTARGET",
  QOSTARGETQT: "QTTARGET",
};

/** Reads the text of a maui.cfg. A value that cannot be read is refused with its line. */
export function parseMauiConfig(text: string): MauiConfig {
  const ignored: Ignored[] = [];
  const site = new Draft(SITE, DEFAULT_SITE);
  const system = new Draft(SYSTEM, {});
  const sections = {
    USERCFG: new Section(USER, {}, nameOrDefault),
    GROUPCFG: new Section(GROUP_OR_ACCOUNT, {}, nameOrDefault),
    ACCOUNTCFG: new Section(GROUP_OR_ACCOUNT, {}, nameOrDefault),
    CLASSCFG: new Section(CLASS, {}, className),
    QOSCFG: new Section(QOS, {}, qosName),
    SRCFG: new Section(STANDING, DEFAULT_STANDING, name),
  };

  for (const parameter of parametersIn(text, ignored)) {
    const { key, index } = parameter;
    const qosAttribute = OLD_QOS_PARAMETERS[key];
    if (key in sections) readAttributes(sections[key as keyof typeof sections].draftFor(parameter), parameter);
    else if (key === "SYSCFG") readAttributes(system, parameter);
    else if (qosAttribute) sections.QOSCFG.readOldForm(parameter, qosAttribute);
    else if (key.startsWith("SR") && knows(STANDING, key.slice(2))) sections.SRCFG.readOldForm(parameter, key.slice(2));
    // To Maui, a parameter without an index has the index 0.
    else site.read(index === "0" ? { ...parameter, index: undefined } : parameter);
  }

  const standingReservations = [...sections.SRCFG.members].flatMap(([name, { draft, first }]) => {
    const reservation = standingReservation(name, draft.settings);
    if (!reservation) first.ignore("reserves nothing, as in Maui: it has neither HOSTLIST nor TASKCOUNT");
    return reservation ?? [];
  });
  const credentials = {
    user: sections.USERCFG.settings(),
    group: sections.GROUPCFG.settings(),
    account: sections.ACCOUNTCFG.settings(),
    class: sections.CLASSCFG.settings(),
    qos: sections.QOSCFG.settings(),
  };
  const { protection, protectionDepth, rules, ...rest } = site.settings;
  const settings: PolicySettings = {
    ...rest,
    protectionDepth: protection === "never" ? 0 : protectionDepth,
    keepsProtection: protection === "highest",
    credentials: withAllMentioned(credentials, system.settings, standingReservations),
    system: { ...system.settings, ...(rules && { rules }) },
    standingReservations,
  };
  return { settings, ignored: ignored.sort((a, b) => a.line - b.line) };
}

/** The things that one `…CFG` parameter configures, by name. */
class Section<T extends object> {
  readonly members = new Map<string, { readonly draft: Draft<T>; readonly first: Entry }>();

  constructor(
    private readonly vocabulary: Vocabulary<T>,
    private readonly initial: T,
    private readonly readName: (entry: Entry) => string,
  ) {}

  draftFor(parameter: Entry): Draft<T> {
    if (!parameter.index) throw unreadable(parameter, `a name in brackets first, as in ${parameter.key}[name]`);
    const name = this.readName({ ...parameter, label: `the name in ${parameter.key}[]`, value: parameter.index });
    const member = this.members.get(name) ?? { draft: new Draft(this.vocabulary, this.initial), first: parameter };
    this.members.set(name, member);
    return member.draft;
  }

  readOldForm(parameter: Entry, attribute: string): void {
    const draft = this.draftFor({ ...parameter, index: parameter.index ?? "0" });
    draft.readAttribute({ ...parameter, key: attribute, index: undefined });
  }

  settings(): Map<string, T> {
    return new Map([...this.members].map(([name, { draft }]) => [name, draft.settings]));
  }
}

function readAttributes(draft: Pick<Draft<object>, "names" | "readAttribute">, parameter: Parameter): void {
  for (const attribute of parameter.attributes(draft.names)) draft.readAttribute(withIndexedLimit(attribute));
}

/** A class or a QoS exists as soon as the file mentions it. */
function withAllMentioned(
  credentials: PolicySettings["credentials"],
  system: PolicySettings["system"],
  reservations: readonly StandingReservation[],
): PolicySettings["credentials"] {
  const holders = [system, ...Object.values(credentials).flatMap((members) => [...members.values()])];
  const qos = holders.flatMap(({ defaultQos = [], allowedQos = [] }) => [defaultQos, allowedQos].flat());
  const admitted = (kind: "class" | "qos"): string[] => reservations.flatMap(({ access }) => access[kind] ?? []);
  return {
    ...credentials,
    class: including(credentials.class, admitted("class")),
    qos: including(credentials.qos, [...qos, ...admitted("qos")]),
  };
}

function including<T>(members: ReadonlyMap<string, T>, names: readonly string[]): Map<string, T | object> {
  return new Map<string, T | object>([...members, ...names.map((name) => [name, members.get(name) ?? {}] as const)]);
}
