import { converted, type Codec } from "../codec/codec.js";
import { nillable, nothing, onlyIn, optional, record, repeated, required, wrapping } from "../codec/record.js";
import { anyElements, dateTime, qualifiedName, timeOrDuration, token, type TimeOrDuration } from "../codec/values.js";
import type { Term } from "../dialect.js";
import type { Instant } from "../model/time.js";
import { attributeOf, element, type Prefixes, type QName, type XmlElement } from "../xml/element.js";
import type { Operation } from "./operation.js";

export const XPATH_DIALECT = "http://www.w3.org/TR/1999/REC-xpath-19991116";

export const RESOURCE_UNKNOWN: Term = { vocabulary: "properties", name: "ResourceUnknownFault" };
export const INVALID_PROPERTY: Term = { vocabulary: "properties", name: "InvalidResourcePropertyQNameFault" };
export const UNKNOWN_QUERY_DIALECT: Term = { vocabulary: "properties", name: "UnknownQueryExpressionDialectFault" };
export const INVALID_QUERY: Term = { vocabulary: "properties", name: "InvalidQueryExpressionFault" };
export const QUERY_FAILED: Term = { vocabulary: "properties", name: "QueryEvaluationErrorFault" };
export const UNABLE_TO_SET_TERMINATION: Term = { vocabulary: "lifetime", name: "UnableToSetTerminationTimeFault" };
export const LIFETIME_RESOURCE_UNKNOWN: Term = { ...RESOURCE_UNKNOWN, vocabulary: "lifetime" };

export const getResourceProperty: Operation<QName, readonly XmlElement[]> = {
  vocabulary: "properties",
  name: "GetResourceProperty",
  summary: "Reads one property. The reply is empty while the property has no value.",
  effect: "reads",
  input: qualifiedName,
  output: anyElements,
  faults: [RESOURCE_UNKNOWN, INVALID_PROPERTY],
};

export const getMultipleResourceProperties: Operation<readonly QName[], readonly XmlElement[]> = {
  vocabulary: "properties",
  name: "GetMultipleResourceProperties",
  summary: "Reads several properties at one instant, in the order asked for.",
  effect: "reads",
  input: wrapping(repeated("ResourceProperty", qualifiedName)),
  output: anyElements,
  faults: [RESOURCE_UNKNOWN, INVALID_PROPERTY],
};

export interface Query {
  readonly language: string;
  readonly expression: string;
  readonly prefixes: Prefixes;
}

const query: Codec<Query> = {
  read: (source) => ({
    language: attributeOf(source, "Dialect")?.trim() ?? XPATH_DIALECT,
    expression: token.read(source),
    prefixes: source.source?.prefixesInScope ?? {},
  }),
  write: (name, { language, expression, prefixes }) => ({
    ...element(name, [expression], { Dialect: language }),
    prefixes,
  }),
};

export const queryResourceProperties: Operation<Query, readonly XmlElement[]> = {
  vocabulary: "properties",
  name: "QueryResourceProperties",
  summary: "Evaluates an XPath 1.0 expression on the document of all properties.",
  effect: "reads",
  input: wrapping(required("QueryExpression", query)),
  output: anyElements,
  faults: [RESOURCE_UNKNOWN, UNKNOWN_QUERY_DIALECT, INVALID_QUERY, QUERY_FAILED],
};

export const destroy: Operation<undefined, void> = {
  vocabulary: "lifetime",
  name: "Destroy",
  summary: "Cancels the resource and forgets it.",
  effect: "changes",
  input: nothing,
  output: nothing,
  faults: [LIFETIME_RESOURCE_UNKNOWN],
};

export interface Lifetime {
  readonly terminationTime?: Instant;
  readonly currentTime: Instant;
}

export const NEW_LIFETIME_FIELDS = {
  terminationTime: nillable("NewTerminationTime", dateTime),
  currentTime: required("CurrentTime", dateTime),
};

export const LIFETIME_PROPERTIES = {
  currentTime: required("lifetime:CurrentTime", dateTime),
  terminationTime: nillable("lifetime:TerminationTime", dateTime),
};

export const QUERY_DIALECT_PROPERTY = onlyIn("4.2", optional("properties:QueryExpressionDialect", token));

const requestedTermination = converted(
  record<{ time?: TimeOrDuration; duration?: TimeOrDuration }>({
    time: nillable("RequestedTerminationTime", timeOrDuration),
    duration: optional("RequestedLifetimeDuration", timeOrDuration),
  }),
  { read: ({ time, duration }) => time ?? duration, write: (time: TimeOrDuration | undefined) => ({ time }) },
);

export const setTerminationTime: Operation<TimeOrDuration | undefined, Lifetime> = {
  vocabulary: "lifetime",
  name: "SetTerminationTime",
  summary: "Sets when the resource is destroyed; nil means never.",
  effect: "changes",
  input: requestedTermination,
  output: record<Lifetime>(NEW_LIFETIME_FIELDS, { open: true }),
  faults: [LIFETIME_RESOURCE_UNKNOWN, UNABLE_TO_SET_TERMINATION],
};
