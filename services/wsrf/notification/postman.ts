import { serviceUrl, SUBSCRIPTION } from "../../../wsdl/contracts.js";
import { dialectNamed, qualify, requestAction, type Term } from "../../../wsdl/dialect.js";
import { contentOf, notifications, NOTIFY } from "../../../wsdl/messages/notification-operations.js";
import { asRefusal } from "../../../wsdl/model/errors.js";
import { DAY } from "../../../wsdl/model/time.js";
import { asHeader } from "../../../wsdl/soap/endpoint-reference.js";
import { addressingHeaders, writeEnvelope } from "../../../wsdl/soap/envelope.js";
import { parseXml } from "../../../wsdl/xml/parse.js";
import type { Clock } from "../../runtime/clock.js";
import type { Log } from "../../runtime/log.js";
import { Reconciler, type Next } from "../../runtime/reconciler.js";
import type { Table } from "../../store/table.js";
import type { Consumers, Letter } from "./consumers.js";
import type { Subscription } from "./subscription.js";

const PATIENCE = DAY;

/** Empties each outbox in order, and apart from all others. A message leaves its outbox only once it has been taken. */
export class Postman {
  private readonly rounds: Reconciler;
  private readonly closing = new AbortController();

  constructor(
    private readonly table: Table<Subscription>,
    private readonly consumers: Consumers,
    private readonly keyTermOf: (kind: string) => Term | undefined,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.rounds = new Reconciler((key) => this.step(key), clock, log);
    table.watch((before, after) => {
      // A failure is written too, and must not cut short the pause before the next try.
      if (after && before?.failingSince === after.failingSince) void this.rounds.wake(after.key);
    });
    for (const { key } of table.all()) void this.rounds.wake(key);
  }

  close(): Promise<void> {
    this.closing.abort();
    return this.rounds.close();
  }

  private async step(key: string): Promise<Next> {
    const subscription = this.table.get(key);
    if (!subscription) return "rest";
    const next = subscription.paused ? undefined : subscription.outbox[0];
    if (!next) return subscription.orphaned ? this.drop(subscription) : "rest";

    const letter = letterOf(subscription, next, this.keyTermOf(subscription.kind));
    const outcome = await this.consumers.post(letter, this.closing.signal).catch(asRefusal);
    if (outcome === "gone") return this.drop(subscription, "its consumer no longer exists");
    if (outcome === "taken") {
      const outbox = (it: Subscription): Subscription["outbox"] => it.outbox.filter(({ id }) => id !== next.id);
      await this.table.update(key, (it) => ({ ...it, outbox: outbox(it), failingSince: undefined }));
      return "again";
    }
    if (this.closing.signal.aborted) return "rest";
    const { failingSince = this.clock.now() } = subscription;
    if (this.clock.now() - failingSince >= PATIENCE) return this.drop(subscription, outcome.message);
    if (subscription.failingSince === undefined) this.audit(subscription, "delayed", outcome.message);
    await this.table.update(key, (it) => ({ ...it, failingSince }));
    throw outcome;
  }

  private async drop(subscription: Subscription, reason?: string): Promise<Next> {
    await this.table.remove(subscription.key);
    if (reason) this.audit(subscription, "dropped", reason);
    return "rest";
  }

  private audit({ key, owner, consumer }: Subscription, outcome: string, reason: string): void {
    this.log.audit("notification", { key, owner, consumer: consumer.address, outcome, reason });
  }
}

/** A message that is sent again has the same `MessageID`. */
function letterOf(subscription: Subscription, { id, xml }: Subscription["outbox"][number], keyTerm?: Term): Letter {
  const { key, origin, consumer, producer, owner, viaGateway } = subscription;
  const dialect = dialectNamed(subscription.dialect);
  const [action, message] = [requestAction(NOTIFY, dialect), parseXml(xml)];
  const notification = {
    message,
    producer,
    topic: qualify(subscription.topic, dialect),
    subscription: { address: serviceUrl(origin, SUBSCRIPTION), key },
  };
  const bare = subscription.raw ? contentOf(notification) : undefined;
  const payload = bare ?? notifications(keyTerm).write(qualify(NOTIFY, dialect), [notification], dialect);
  const headers = [
    ...addressingHeaders(dialect, { id, to: consumer.address, action }),
    ...consumer.parameters.map((parameter) => asHeader(parseXml(parameter), dialect)),
  ];
  const envelope = writeEnvelope({ dialect, headers, payload });
  return { url: consumer.address, action, envelope, subscriber: owner, viaGateway };
}
