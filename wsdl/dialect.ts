import type { QName } from "./xml/element.js";

const GLOBUS = "http://www.globus.org/namespaces";
const OASIS = "http://docs.oasis-open.org";

/** Ours, and the same in every dialect. */
const OWN_NAMESPACES = {
  gridslot: "urn:gridslot:job",
  reservation: "urn:gridslot:reservation",
  grid: "urn:gridslot:grid",
};

const GT40_NAMESPACES = {
  addressing: "http://schemas.xmlsoap.org/ws/2004/03/addressing",
  properties: `${OASIS}/wsrf/2004/06/wsrf-WS-ResourceProperties-1.2-draft-01.xsd`,
  lifetime: `${OASIS}/wsrf/2004/06/wsrf-WS-ResourceLifetime-1.2-draft-01.xsd`,
  baseFaults: `${OASIS}/wsrf/2004/06/wsrf-WS-BaseFaults-1.2-draft-01.xsd`,
  notification: `${OASIS}/wsn/2004/06/wsn-WS-BaseNotification-1.2-draft-01.xsd`,
  gram: `${GLOBUS}/2004/10/gram/job`,
  description: `${GLOBUS}/2004/10/gram/job/description`,
  types: `${GLOBUS}/2004/10/gram/job/types`,
  faults: `${GLOBUS}/2004/10/gram/job/faults`,
  exec: `${GLOBUS}/2004/10/gram/job/exec`,
  transfer: `${GLOBUS}/2004/10/rft`,
  ...OWN_NAMESPACES,
};

/** What a namespace is for. Code names elements by vocabulary; a dialect gives the URI. */
export type Vocabulary = keyof typeof GT40_NAMESPACES;

export interface Term {
  readonly vocabulary: Vocabulary;
  readonly name: string;
}

/** One version of the protocols, as a table of names. */
export interface Dialect {
  readonly namespaces: Readonly<Record<Vocabulary, string>>;
  readonly anonymousAddress: string;
  /** The child of an endpoint reference that holds the resource's key. */
  readonly keyHolder: string;
  readonly faultAction: string;
  /** Vocabularies that are not listed use their namespace, a slash and the operation. */
  readonly requestActions: Readonly<Partial<Record<Vocabulary, (operation: string) => string>>>;
}

export const GT40: Dialect = {
  namespaces: GT40_NAMESPACES,
  anonymousAddress: `${GT40_NAMESPACES.addressing}/role/anonymous`,
  keyHolder: "ReferenceProperties",
  faultAction: `${GT40_NAMESPACES.addressing}/fault`,
  requestActions: {
    gram: (operation) => `${GT40_NAMESPACES.gram}/ManagedJobFactoryPortType/${operation}Request`,
    properties: (operation) => `${OASIS}/wsrf/2004/06/wsrf-WS-ResourceProperties/${operation}`,
    lifetime: (operation) => `${OASIS}/wsrf/2004/06/wsrf-WS-ResourceLifetime/${operation}`,
  },
};

/** The dialects that services answer in. The first is for requests that show none. */
export const DIALECTS: readonly [Dialect, ...Dialect[]] = [GT40];

/** Job files and endpoint references that were saved for GT 4.2 are read too. */
const GT42_FILE_NAMESPACES: Partial<Record<Vocabulary, string>> = {
  addressing: "http://www.w3.org/2005/08/addressing",
  gram: `${GLOBUS}/2008/03/gram/job`,
  description: `${GLOBUS}/2008/03/gram/job/description`,
  types: `${GLOBUS}/2008/03/gram/job/types`,
  transfer: `${GLOBUS}/2008/04/rft`,
};

export function belongsTo(vocabulary: Vocabulary, namespace: string): boolean {
  if (GT42_FILE_NAMESPACES[vocabulary] === namespace) return true;
  return DIALECTS.some(({ namespaces }) => namespaces[vocabulary] === namespace);
}

export function qualify({ vocabulary, name }: Term, dialect: Dialect): QName {
  return { namespace: dialect.namespaces[vocabulary], name };
}

export function requestAction({ vocabulary, name }: Term, dialect: Dialect): string {
  return dialect.requestActions[vocabulary]?.(name) ?? `${dialect.namespaces[vocabulary]}/${name}`;
}

export function replyAction(operation: Term, dialect: Dialect): string {
  return `${requestAction(operation, dialect).replace(/Request$/, "")}Response`;
}
