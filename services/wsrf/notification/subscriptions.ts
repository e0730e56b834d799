import { randomUUID } from "node:crypto";
import { dialectNamed } from "../../../wsdl/dialect.js";
import type { Resource, ResourceManager } from "../../../wsdl/model/managers.js";
import { SECOND, type Instant } from "../../../wsdl/model/time.js";
import { serializeXml } from "../../../wsdl/xml/serialize.js";
import { Alarms, type Clock } from "../../runtime/clock.js";
import { errorDetails, type Log } from "../../runtime/log.js";
import { KeyedQueues } from "../../runtime/serial-queue.js";
import type { Index, Table } from "../../store/table.js";
import type { Consumers } from "./consumers.js";
import { Postman } from "./postman.js";
import type { News, Producer } from "./producer.js";
import type { Subscription } from "./subscription.js";

/** A job has a dozen changes, but one that is held and released can have any number. The oldest give way. */
const OUTBOX_SIZE = 100;
const RETRY_DELAY = SECOND;

export type Terms = Omit<Subscription, "key" | "number" | "createdAt" | "outbox">;
/** A resource at one moment; undefined if it was gone. */
type Sighting = Resource | undefined;

/** Turns each durable change of a resource into a durable message for each of its subscribers. */
export class Subscriptions implements ResourceManager<Subscription> {
  private readonly byProducer: Index<Subscription>;
  private readonly producers = new Map<string, Producer>();
  /** One queue for each resource, so that its changes are told in order. */
  private readonly turns = new KeyedQueues();
  private readonly onlookers = new Set<(key: string) => void>();
  private readonly alarms: Alarms;
  private readonly postman: Postman;

  constructor(
    private readonly table: Table<Subscription>,
    readonly consumers: Consumers,
    producers: readonly Producer[],
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.byProducer = table.index(({ producer }) => producer.key);
    this.alarms = new Alarms(clock);
    for (const producer of producers) {
      this.producers.set(producer.kind, producer);
      producer.manager.watch((key) => this.notice(producer, key));
    }
    this.postman = new Postman(table, consumers, (kind) => this.producers.get(kind)?.keyTerm, clock, log);
    // Whatever changed between a resource's last write and a crash.
    for (const { kind, producer } of table.all()) this.notice(this.producers.get(kind), producer.key);
  }

  /** To the changes from now on. */
  add(terms: Terms): Promise<Subscription> {
    const producer = this.producers.get(terms.kind);
    const { stage, isLast } = producer?.newsSince(undefined, producer.manager.find(terms.producer.key)).at(-1) ?? {};
    return this.open({ ...terms, stage, isComplete: isLast || undefined }, []);
  }

  /** To all that a resource goes through from its creation. Repeated for the same consumer, it gives the same one. */
  async addWith<Status extends Resource>(
    producer: Producer<Status>,
    create: () => Promise<Status>,
    termsFor: (status: Status) => Terms,
  ): Promise<[Status, Subscription]> {
    const seen: [string, Sighting][] = [];
    const look = (key: string): void => void seen.push([key, producer.manager.find(key)]);
    this.onlookers.add(look);
    const status = await create().finally(() => this.onlookers.delete(look));
    const terms = termsFor(status);
    const isSame = ({ consumer }: Subscription): boolean => JSON.stringify(consumer) === JSON.stringify(terms.consumer);
    const sightings = seen.flatMap(([key, sighting]) => (key === status.key ? [sighting] : []));
    return [status, this.byProducer(status.key).find(isSame) ?? (await this.open(terms, sightings))];
  }

  find(key: string): Subscription | undefined {
    const subscription = this.table.get(key);
    return subscription?.orphaned ? undefined : subscription;
  }

  all(): Subscription[] {
    return this.table.all().filter(({ orphaned }) => !orphaned);
  }

  of(producerKey: string): Subscription[] {
    return this.byProducer(producerKey);
  }

  watch(onChange: (key: string) => void): void {
    this.table.watchKeys(onChange);
  }

  setPaused(key: string, isPaused: boolean): Promise<void> {
    return this.table.update(key, (it) => ({ ...it, paused: isPaused || undefined }));
  }

  setTerminationTime(key: string, terminationTime: Instant | undefined): Promise<void> {
    return this.table.update(key, (it) => ({ ...it, terminationTime }));
  }

  destroy(key: string): Promise<void> {
    return this.table.remove(key);
  }

  async close(): Promise<void> {
    this.producers.clear();
    this.alarms.close();
    await Promise.all([this.turns.drained(), this.postman.close()]);
  }

  private async open(terms: Terms, sightings: readonly Sighting[]): Promise<Subscription> {
    const [producer, { key }] = [this.producers.get(terms.kind), terms.producer];
    const identity = { key: randomUUID(), number: this.table.nextNumber(), createdAt: this.clock.now() };
    const subscription = [...sightings, producer?.manager.find(key)].reduce<Subscription>(
      (sofar, sighting) => (producer ? told(sofar, producer, sighting) : sofar),
      { ...terms, ...identity, outbox: [] },
    );
    await this.turns.run(key, () => this.table.put(subscription));
    this.notice(producer, key);
    return subscription;
  }

  private notice(producer: Producer | undefined, key: string): void {
    for (const look of this.onlookers) look(key);
    if (!producer || !this.producers.has(producer.kind)) return;
    if (this.byProducer(key).length === 0 && !this.turns.isBusy(key)) return;
    const status = producer.manager.find(key);
    const again = (): void => this.notice(producer, key);
    this.alarms.set(key, status && producer.nextChange?.(status), again);
    const tellAll = async (): Promise<void> => {
      for (const it of this.byProducer(key)) await this.table.update(it.key, (row) => told(row, producer, status));
    };
    this.turns.run(key, tellAll).catch((error: unknown) => {
      this.log.error(`a change of ${key} could not be kept for its subscribers`, errorDetails(error));
      this.alarms.set(key, this.clock.now() + RETRY_DELAY, again);
    });
  }
}

function told(subscription: Subscription, producer: Producer, status: Sighting): Subscription {
  const { stage, isComplete, outbox } = subscription;
  const dialect = dialectNamed(subscription.dialect);
  const news = isComplete && !status ? [] : producer.newsSince(stage, status).filter((it) => it.stage !== stage);
  const name = { namespace: dialect.namespaces.notification, name: "Message" };
  const entryOf = (it: News): Subscription["outbox"][number] => ({
    id: `uuid:${randomUUID()}`,
    xml: serializeXml(it.message(name, dialect)),
  });
  const last = news.at(-1);
  return {
    ...subscription,
    ...(last && { stage: last.stage, isComplete: last.isLast || undefined }),
    outbox: [...outbox, ...news.map(entryOf)].slice(-OUTBOX_SIZE),
    orphaned: status ? undefined : true,
  };
}
