import { instantOf } from "../../../wsdl/codec/values.js";
import { serviceUrl, SUBSCRIPTION, type Contract } from "../../../wsdl/contracts.js";
import { qualify, type Dialect, type Term } from "../../../wsdl/dialect.js";
import * as operations from "../../../wsdl/messages/notification-operations.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { EndpointReference } from "../../../wsdl/model/job-description.js";
import type { Resource } from "../../../wsdl/model/managers.js";
import { TypedFault } from "../../../wsdl/soap/faults.js";
import { formatInstant } from "../../../wsdl/text/instant.js";
import { formatQName, type QName } from "../../../wsdl/xml/element.js";
import { parseXml } from "../../../wsdl/xml/parse.js";
import { serializeXml } from "../../../wsdl/xml/serialize.js";
import type { Clock } from "../../runtime/clock.js";
import { propertyHandlers } from "../properties.js";
import type { ResourceHome } from "../resource-home.js";
import { handle, type Call, type Handler, type Service } from "../service.js";
import type { Producer } from "./producer.js";
import type { Subscription } from "./subscription.js";
import type { Subscriptions, Terms } from "./subscriptions.js";

/** WS-BaseNotification's port types: a producer's, and the subscription manager's. */
export class NotificationPorts {
  constructor(
    readonly subscriptions: Subscriptions,
    readonly home: ResourceHome<Subscription>,
    private readonly clock: Clock,
  ) {}

  producerHandlers<Status extends Resource>(
    producer: Producer<Status>,
    contract: Contract,
    open: (call: Call) => Status,
  ): Handler[] {
    return [
      handle(operations.subscribe, async (request, call) => {
        const status = open(call);
        const termsFor = await this.admit(producer, request, call);
        const subscription = await this.home.admit(call, 1, () => this.subscriptions.add(termsFor(status, contract)));
        const { terminationTime } = subscription;
        return { subscription: this.referenceTo(subscription), terminationTime, currentTime: this.clock.now() };
      }),
      handle(operations.getCurrentMessage, (asked, call) =>
        producer.current(open(call), topicOf(producer, asked, call.dialect), call.dialect),
      ),
    ];
  }

  /** Refuses what cannot be subscribed to, and gives the terms for a resource that may not exist yet. */
  async admit<Status extends Resource>(
    producer: Producer<Status>,
    { consumer: { address, parameters }, raw, ...request }: operations.SubscriptionRequest,
    { caller, dialect, origin, viaGateway }: Call,
  ): Promise<(status: Status, contract: Contract) => Terms> {
    const topic = topicOf(producer, request.topic, dialect);
    const terminationTime = instantOf(request.termination, this.clock.now());
    try {
      if (terminationTime !== undefined && terminationTime <= this.clock.now())
        throw new Refusal("invalid", `its termination time ${formatInstant(terminationTime)} is in the past`);
      await this.subscriptions.consumers.check(address);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      throw new TypedFault(error.kind, operations.SUBSCRIBE_FAILED, `the subscription is refused: ${error.message}`);
    }
    return ({ key, account }, contract) => ({
      owner: caller.subject,
      account,
      dialect: dialect.name,
      origin,
      viaGateway,
      terminationTime,
      topic,
      raw,
      kind: producer.kind,
      producer: { address: serviceUrl(origin, contract), key },
      consumer: { address, parameters: parameters.map((parameter) => serializeXml(parameter)) },
    });
  }

  referenceTo({ origin, key }: Subscription): EndpointReference {
    return { address: serviceUrl(origin, SUBSCRIPTION), key };
  }

  managerService(): Service {
    const { subscriptions, home, clock } = this;
    const propertiesOf = (call: Call): operations.SubscriptionProperties => {
      const { consumer, raw, createdAt, terminationTime, ...subscription } = home.open(call);
      const topic = qualify(subscription.topic, call.dialect);
      return {
        topic,
        filter: topic,
        useNotify: !raw,
        createdAt,
        terminationTime,
        currentTime: clock.now(),
        consumer: { address: consumer.address, parameters: consumer.parameters.map((xml) => parseXml(xml)) },
      };
    };
    return {
      contract: SUBSCRIPTION,
      handlers: [
        handle(operations.pauseSubscription, (_, call) => subscriptions.setPaused(home.open(call).key, true)),
        handle(operations.resumeSubscription, (_, call) => subscriptions.setPaused(home.open(call).key, false)),
        handle(operations.renew, (time, call) => home.setTerminationTime(time, call)),
        handle(operations.unsubscribe, (_, call) => subscriptions.destroy(home.open(call).key)),
        ...propertyHandlers(SUBSCRIPTION.propertyDocument, operations.SUBSCRIPTION_PROPERTIES, propertiesOf),
        ...home.lifetimeHandlers(),
      ],
    };
  }
}

export function producerProperties(
  producer: Pick<Producer, "topics">,
  dialect: Dialect,
): operations.ProducerProperties {
  const topics = producer.topics(dialect).map((topic) => qualify(topic, dialect));
  return { topics, hasFixedTopics: true, topicDialect: dialect.simpleTopics };
}

function topicOf(producer: Pick<Producer, "topics">, asked: QName | undefined, dialect: Dialect): Term {
  const topics = producer.topics(dialect);
  if (!asked) return topics[0];
  const found = topics.find(
    (it) => it.name === asked.name && ["", qualify(it, dialect).namespace].includes(asked.namespace),
  );
  if (found) return found;
  const message = `there is no topic ${formatQName(asked)}; ask for ${formatQName(qualify(topics[0], dialect))}`;
  throw new TypedFault("invalid", operations.TOPIC_NOT_SUPPORTED, message);
}
