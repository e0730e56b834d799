import { hasName, type QName } from "./xml/element.js";

const GLOBUS = "http://www.globus.org";
const OASIS = "http://docs.oasis-open.org";

const SHARED_NAMESPACES = {
  gridslot: "urn:gridslot:job",
  reservation: "urn:gridslot:reservation",
  grid: "urn:gridslot:grid",
  core: `${GLOBUS}/namespaces/2004/06/core`,
  trust: "http://schemas.xmlsoap.org/ws/2004/04/trust",
  security: `${OASIS}/wss/2004/01/oasis-200401-wss-wssecurity-secext-1.0.xsd`,
  glue: "http://mds.globus.org/glue/ce/1.1",
  metadata: "http://mds.globus.org/metadata/2005/02",
  version: "http://axis.apache.org",
};

type Gram = "gram" | "description" | "types" | "faults" | "exec" | "multi";

function gramNamespaces(gram: string): Record<Gram, string> {
  return {
    gram,
    description: `${gram}/description`,
    types: `${gram}/types`,
    faults: `${gram}/faults`,
    exec: `${gram}/exec`,
    multi: `${gram}/multi`,
  };
}

const GT40_NAMESPACES = {
  addressing: "http://schemas.xmlsoap.org/ws/2004/03/addressing",
  properties: `${OASIS}/wsrf/2004/06/wsrf-WS-ResourceProperties-1.2-draft-01.xsd`,
  lifetime: `${OASIS}/wsrf/2004/06/wsrf-WS-ResourceLifetime-1.2-draft-01.xsd`,
  baseFaults: `${OASIS}/wsrf/2004/06/wsrf-WS-BaseFaults-1.2-draft-01.xsd`,
  notification: `${OASIS}/wsn/2004/06/wsn-WS-BaseNotification-1.2-draft-01.xsd`,
  ...gramNamespaces(`${GLOBUS}/namespaces/2004/10/gram/job`),
  transfer: `${GLOBUS}/namespaces/2004/10/rft`,
  rendezvous: `${GLOBUS}/namespaces/2004/09/rendezvous`,
  delegation: `${GLOBUS}/08/2004/delegationService`,
  ...SHARED_NAMESPACES,
};

/** GT 4.0 has none of these, and never writes them. */
const LATER_NAMESPACES = {
  resource: `${OASIS}/wsrf/r-2`,
  release: `${GLOBUS}/namespaces/2008/03/gram/job/release`,
  terminate: `${GLOBUS}/namespaces/2008/03/gram/job/terminate`,
};

const GT42_NAMESPACES = {
  addressing: "http://www.w3.org/2005/08/addressing",
  properties: `${OASIS}/wsrf/rp-2`,
  lifetime: `${OASIS}/wsrf/rl-2`,
  baseFaults: `${OASIS}/wsrf/bf-2`,
  notification: `${OASIS}/wsn/b-2`,
  ...gramNamespaces(`${GLOBUS}/namespaces/2008/03/gram/job`),
  transfer: `${GLOBUS}/namespaces/2008/04/rft`,
  rendezvous: `${GLOBUS}/namespaces/2008/04/rendezvous`,
  delegation: `${GLOBUS}/01/2008/delegationService`,
  ...LATER_NAMESPACES,
  ...SHARED_NAMESPACES,
};

/** What a namespace is for. Code names elements by vocabulary; a dialect gives the URI. */
export type Vocabulary = keyof typeof GT42_NAMESPACES;

export interface Term {
  readonly vocabulary: Vocabulary;
  readonly name: string;
}

export type DialectName = "4.0" | "4.2";

/** One version of the protocols, as a table of names. Code has the names of GT 4.0, where that has any. */
export interface Dialect {
  readonly name: DialectName;
  readonly namespaces: Readonly<Partial<Record<Vocabulary, string>> & typeof GT40_NAMESPACES>;
  /** By `vocabulary:name`. */
  readonly renamed: Readonly<Record<string, Partial<Term>>>;
  readonly anonymousAddress: string;
  /** The child of an endpoint reference that holds the resource's key. */
  readonly keyHolder: string;
  readonly simpleTopics: string;
  /** By operation. Any other's is its namespace, a slash and its name. */
  readonly actions: Readonly<Record<string, string>>;
  faultAction(fault: Term): string;
}

const PROPERTY_READS = ["GetResourceProperty", "GetMultipleResourceProperties", "QueryResourceProperties"];
const PRODUCER = ["Subscribe", "GetCurrentMessage"];
const PAUSABLE = ["PauseSubscription", "ResumeSubscription"];

function each(operations: readonly string[], action: (operation: string) => string): Record<string, string> {
  return Object.fromEntries(operations.map((operation) => [operation, action(operation)]));
}

function gramActions({ gram, delegation }: typeof GT40_NAMESPACES): Record<string, string> {
  return {
    createManagedJob: `${gram}/ManagedJobFactoryPortType/createManagedJobRequest`,
    ...each(["release", "terminate"], (name) => `${gram}/${name}`),
    refresh: `${delegation}/DelegationPortType/refreshRequest`,
  };
}

export const GT40: Dialect = {
  name: "4.0",
  namespaces: GT40_NAMESPACES,
  renamed: {},
  anonymousAddress: `${GT40_NAMESPACES.addressing}/role/anonymous`,
  keyHolder: "ReferenceProperties",
  simpleTopics: `${OASIS}/wsn/2004/06/TopicExpression/Simple`,
  actions: {
    ...gramActions(GT40_NAMESPACES),
    ...each(PROPERTY_READS, (name) => `${OASIS}/wsrf/2004/06/wsrf-WS-ResourceProperties/${name}`),
    ...each(["Destroy", "SetTerminationTime"], (name) => `${OASIS}/wsrf/2004/06/wsrf-WS-ResourceLifetime/${name}`),
    ...each([...PRODUCER, ...PAUSABLE, "Notify"], (name) => `${OASIS}/wsn/2004/06/wsn-WS-BaseNotification/${name}`),
    RequestSecurityToken: `${GT40_NAMESPACES.delegation}/DelegationFactoryPortType/RequestSecurityTokenRequest`,
  },
  faultAction: () => `${GT40_NAMESPACES.addressing}/fault`,
};

export const GT42: Dialect = {
  name: "4.2",
  namespaces: GT42_NAMESPACES,
  renamed: {
    "properties:ResourceUnknownFault": { vocabulary: "resource" },
    "lifetime:ResourceUnknownFault": { vocabulary: "resource" },
    "notification:ResourceUnknownFault": { vocabulary: "resource" },
    "notification:TopicPathDialectUnknownFault": { name: "TopicExpressionDialectUnknownFault" },
    "gram:release": { vocabulary: "release" },
    "gram:releaseResponse": { vocabulary: "release" },
  },
  anonymousAddress: `${GT42_NAMESPACES.addressing}/anonymous`,
  keyHolder: "ReferenceParameters",
  simpleTopics: `${OASIS}/wsn/t-1/TopicExpression/Simple`,
  actions: {
    ...gramActions(GT42_NAMESPACES),
    ...each(PROPERTY_READS, (name) => `${OASIS}/wsrf/rpw-2/${name}/${name}Request`),
    Destroy: `${OASIS}/wsrf/rlw-2/ImmediateResourceTermination/DestroyRequest`,
    SetTerminationTime: `${OASIS}/wsrf/rlw-2/ScheduledResourceTermination/SetTerminationTimeRequest`,
    ...each(PRODUCER, (name) => `${OASIS}/wsn/bw-2/NotificationProducer/${name}Request`),
    ...each(PAUSABLE, (name) => `${OASIS}/wsn/bw-2/PausableSubscriptionManager/${name}Request`),
    ...each(["Renew", "Unsubscribe"], (name) => `${OASIS}/wsn/bw-2/SubscriptionManager/${name}Request`),
    Notify: `${OASIS}/wsn/bw-2/NotificationConsumer/Notify`,
    RequestSecurityToken: `${GT42_NAMESPACES.delegation}/DelegationFactoryPortType/RequestSecurityToken`,
  },
  faultAction: ({ vocabulary }) => `${OASIS}/${vocabulary === "notification" ? "wsn" : "wsrf"}/fault`,
};

/** The first is for requests that show none. */
export const DIALECTS: readonly [Dialect, ...Dialect[]] = [GT40, GT42];

export function dialectNamed(name: DialectName): Dialect {
  return name === "4.0" ? GT40 : GT42;
}

export function belongsTo(vocabulary: Vocabulary, namespace: string): boolean {
  return DIALECTS.some(({ namespaces }) => namespaces[vocabulary] === namespace);
}

/** The one dialect that has this namespace, unless several have. */
export function dialectUsing(namespace: string): Dialect | undefined {
  return DIALECTS_BY_NAMESPACE.get(namespace);
}

const DIALECTS_BY_NAMESPACE = new Map(
  DIALECTS.flatMap((dialect) =>
    Object.entries(dialect.namespaces).flatMap(([vocabulary, namespace]) =>
      vocabulary in SHARED_NAMESPACES ? [] : [[namespace, dialect] as const],
    ),
  ),
);

/** Most names are not, and so need no key to be put together. */
const RENAMED_SOMEWHERE = new Set(
  DIALECTS.flatMap(({ renamed }) => Object.keys(renamed).map((it) => it.split(":")[1])),
);

export function termIn({ vocabulary, name }: Term, dialect: Dialect): Term {
  if (!RENAMED_SOMEWHERE.has(name)) return { vocabulary, name };
  return { vocabulary, name, ...dialect.renamed[`${vocabulary}:${name}`] };
}

export function namespaceOf(vocabulary: Vocabulary, dialect: Dialect): string {
  return dialect.namespaces[vocabulary] ?? GT42_NAMESPACES[vocabulary];
}

export function qualify(term: Term, dialect: Dialect): QName {
  const { vocabulary, name } = termIn(term, dialect);
  return { namespace: namespaceOf(vocabulary, dialect), name };
}

/** Whether that is the term's name in some dialect. */
export function isCalled(candidate: QName, term: Term): boolean {
  return DIALECTS.some((dialect) => hasName(candidate, qualify(term, dialect)));
}

export function requestAction({ vocabulary, name }: Term, dialect: Dialect): string {
  return dialect.actions[name] ?? `${namespaceOf(vocabulary, dialect)}/${name}`;
}

export function replyAction(operation: Term, dialect: Dialect): string {
  return `${requestAction(operation, dialect).replace(/Request$/, "")}Response`;
}
