import { converted, type Codec } from "../codec/codec.js";
import {
  nillable,
  nothing,
  onlyIn,
  optional,
  record,
  repeated,
  required,
  wrapping,
  type Fields,
} from "../codec/record.js";
import {
  anyElements,
  boolean,
  dateTime,
  qualifiedName,
  timeOrDuration,
  token,
  type TimeOrDuration,
} from "../codec/values.js";
import { DIALECTS, type Term } from "../dialect.js";
import { definedOnly } from "../model/defined-only.js";
import type { EndpointReference } from "../model/job-description.js";
import type { Instant } from "../model/time.js";
import { endpointReference, foreignReference, JOB_KEY, type ForeignReference } from "../soap/endpoint-reference.js";
import { TypedFault } from "../soap/faults.js";
import { excerpt } from "../text/phrases.js";
import { attributeOf, childElements, element, textOf, type QName, type XmlElement } from "../xml/element.js";
import type { Operation } from "./operation.js";
import { LIFETIME_PROPERTIES, type Lifetime } from "./resource-operations.js";

const named = (name: string): Term => ({ vocabulary: "notification", name });

export const SUBSCRIPTION_KEY: Term = { vocabulary: "core", name: "SubscriptionKey" };
export const NOTIFY = named("Notify");
export const SUBSCRIBE_FAILED = named("SubscribeCreationFailedFault");
export const TOPIC_NOT_SUPPORTED = named("TopicNotSupportedFault");
const UNKNOWN_TOPIC_DIALECT = named("TopicPathDialectUnknownFault");
const INVALID_TOPIC = named("InvalidTopicExpressionFault");
const RESOURCE_UNKNOWN = named("ResourceUnknownFault");
const TOPIC_FAULTS = [RESOURCE_UNKNOWN, UNKNOWN_TOPIC_DIALECT, INVALID_TOPIC, TOPIC_NOT_SUPPORTED];

const topic: Codec<QName> = {
  read(source) {
    const language = attributeOf(source, "Dialect")?.trim();
    if (language !== undefined && !DIALECTS.some(({ simpleTopics }) => simpleTopics === language))
      throw new TypedFault("unsupported", UNKNOWN_TOPIC_DIALECT, `topics are in the Simple dialect, not ${language}`);
    const written = textOf(source).trim();
    if (/^(?:\{.*\}|[\w.-]+:)?[\w.-]+$/.test(written)) return qualifiedName.read(source);
    throw new TypedFault("invalid", INVALID_TOPIC, `a topic is one qualified name, not ${excerpt(written)}`);
  },
  write: (name, value, dialect) => ({
    ...qualifiedName.write(name, value, dialect),
    attributes: [{ namespace: "", name: "Dialect", value: dialect.simpleTopics }],
  }),
};

export interface SubscriptionRequest {
  readonly consumer: ForeignReference;
  /** Without one, all that the producer has. */
  readonly topic?: QName;
  /** Each message is sent bare, and not inside `Notify`. */
  readonly raw?: boolean;
  readonly termination?: TimeOrDuration;
}

/** To pass over one would send what was not asked for. */
const noCondition: Codec<never> = {
  read({ name }) {
    throw new TypedFault("unsupported", SUBSCRIBE_FAILED, `<${name}> is not supported; subscribe to a topic alone`);
  },
  write: (name) => element(name),
};

const filter = converted(
  record<{ topic?: QName; content?: never; properties?: never }>({
    topic: optional("TopicExpression", topic),
    content: optional("MessageContent", noCondition),
    properties: optional("ProducerProperties", noCondition),
  }),
  { read: (wire) => wire.topic, write: (value: QName | undefined) => ({ topic: value }) },
);

interface WireRequest extends Omit<SubscriptionRequest, "raw"> {
  readonly filter?: QName;
  readonly useNotify?: boolean;
  readonly precondition?: never;
  readonly selector?: never;
  readonly policy?: readonly XmlElement[];
}

export const subscriptionRequest: Codec<SubscriptionRequest> = converted<WireRequest, SubscriptionRequest>(
  record<WireRequest>(
    {
      consumer: required("ConsumerReference", foreignReference),
      topic: onlyIn("4.0", optional("TopicExpression", topic)),
      filter: onlyIn("4.2", optional("Filter", filter)),
      useNotify: onlyIn("4.0", optional("UseNotify", boolean)),
      precondition: optional("Precondition", noCondition),
      selector: optional("Selector", noCondition),
      termination: optional("InitialTerminationTime", timeOrDuration),
      policy: onlyIn("4.2", optional("SubscriptionPolicy", anyElements)),
    },
    { open: true },
  ),
  {
    read({ consumer, termination, useNotify, policy = [], ...wire }) {
      const raw = useNotify === false || policy.some(({ name }) => name === "UseRaw") || undefined;
      return definedOnly({ consumer, topic: wire.topic ?? wire.filter, raw, termination });
    },
    write: ({ raw, ...request }, { namespaces }) => ({
      ...request,
      filter: request.topic,
      ...(raw && { useNotify: false, policy: [element({ namespace: namespaces.notification, name: "UseRaw" })] }),
    }),
  },
);

export const subscriptionReference = endpointReference(SUBSCRIPTION_KEY);

export const subscribe: Operation<SubscriptionRequest, Partial<Lifetime> & { subscription: EndpointReference }> = {
  ...named("Subscribe"),
  summary: "Sends each later change of state to a consumer, in order.",
  effect: "changes",
  input: subscriptionRequest,
  output: record(
    {
      subscription: required("SubscriptionReference", subscriptionReference),
      currentTime: onlyIn("4.2", optional("CurrentTime", dateTime)),
      terminationTime: onlyIn("4.2", optional("TerminationTime", dateTime)),
    },
    { open: true },
  ),
  faults: [...TOPIC_FAULTS, SUBSCRIBE_FAILED],
};

export const getCurrentMessage: Operation<QName, readonly XmlElement[]> = {
  ...named("GetCurrentMessage"),
  summary: "What a topic stands at now.",
  effect: "reads",
  input: wrapping(required("Topic", topic), { open: true }),
  output: anyElements,
  faults: TOPIC_FAULTS,
};

const onSubscription = { effect: "changes", input: nothing, output: nothing, faults: [RESOURCE_UNKNOWN] } as const;

export const pauseSubscription: Operation<undefined, void> = {
  ...named("PauseSubscription"),
  ...onSubscription,
  summary: "Keeps messages back until ResumeSubscription.",
};

export const resumeSubscription: Operation<undefined, void> = {
  ...named("ResumeSubscription"),
  ...onSubscription,
  summary: "Sends what was kept back, and goes on.",
};

export const unsubscribe: Operation<undefined, void> = {
  ...named("Unsubscribe"),
  ...onSubscription,
  summary: "Ends the subscription.",
  only: "4.2",
};

export const renew: Operation<TimeOrDuration | undefined, Lifetime> = {
  ...named("Renew"),
  ...onSubscription,
  summary: "Sets when the subscription ends; nil means with its producer.",
  only: "4.2",
  input: wrapping(nillable("TerminationTime", timeOrDuration), { open: true }),
  output: record<Lifetime>(
    { terminationTime: nillable("TerminationTime", dateTime), currentTime: required("CurrentTime", dateTime) },
    { open: true },
  ),
};

export interface Notification {
  readonly subscription?: EndpointReference;
  readonly topic?: QName;
  readonly producer?: EndpointReference;
  /** The `Message` element itself, since GT 4.0's consumers go by its `xsi:type`. */
  readonly message: XmlElement;
}

const asItIs: Codec<XmlElement> = { read: (source) => source, write: (name, value) => ({ ...value, ...name }) };

/** The content of `Notify`. `producerKey` is the name of the key in the producer's reference. */
export function notifications(producerKey: Term = JOB_KEY): Codec<readonly Notification[]> {
  const fields: Fields<Notification> = {
    subscription: onlyIn("4.2", optional("SubscriptionReference", subscriptionReference)),
    topic: optional("Topic", topic),
    producer: optional("ProducerReference", endpointReference(producerKey)),
    message: required("Message", asItIs),
  };
  return wrapping(repeated("NotificationMessage", record(fields)), { open: true });
}

export function contentOf({ message }: Pick<Notification, "message">): XmlElement | undefined {
  return childElements(message)[0];
}

export interface ProducerProperties {
  readonly topics: readonly QName[];
  readonly hasFixedTopics: boolean;
  readonly topicDialect: string;
}

export const PRODUCER_PROPERTIES: Fields<ProducerProperties> = {
  topics: onlyIn("4.0", repeated("notification:Topic", topic)),
  hasFixedTopics: onlyIn("4.0", required("notification:FixedTopicSet", boolean)),
  topicDialect: onlyIn("4.0", required("notification:TopicExpressionDialects", token)),
};

export interface SubscriptionProperties extends Lifetime {
  readonly consumer: ForeignReference;
  readonly topic: QName;
  readonly filter: QName | undefined;
  readonly useNotify: boolean;
  readonly createdAt: Instant;
}

export const SUBSCRIPTION_PROPERTIES: Fields<SubscriptionProperties> = {
  currentTime: onlyIn("4.0", LIFETIME_PROPERTIES.currentTime),
  terminationTime: onlyIn("4.0", LIFETIME_PROPERTIES.terminationTime),
  consumer: required("notification:ConsumerReference", foreignReference),
  topic: onlyIn("4.0", required("notification:TopicExpression", topic)),
  filter: onlyIn("4.2", required("notification:Filter", filter)),
  useNotify: onlyIn("4.0", required("notification:UseNotify", boolean)),
  createdAt: required("notification:CreationTime", dateTime),
};
