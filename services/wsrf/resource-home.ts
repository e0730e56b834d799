import { instantOf, type TimeOrDuration } from "../../wsdl/codec/values.js";
import {
  destroy,
  setTerminationTime,
  UNABLE_TO_SET_TERMINATION,
  type Lifetime,
} from "../../wsdl/messages/resource-operations.js";
import { Refusal } from "../../wsdl/model/errors.js";
import type { Resource, ResourceManager } from "../../wsdl/model/managers.js";
import { SECOND, type Instant } from "../../wsdl/model/time.js";
import { TypedFault } from "../../wsdl/soap/faults.js";
import { formatInstant } from "../../wsdl/text/instant.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import { Alarms, type Clock } from "../runtime/clock.js";
import { Holdings, type Holding } from "../runtime/holdings.js";
import { errorDetails, type Log } from "../runtime/log.js";
import type { Caller } from "./gate.js";
import { handle, type Call, type Handler } from "./service.js";

const RETRY_DELAY = 10 * SECOND;

/** Throws if this kind of resource cannot have that termination time. */
type LifetimeCheck<Status> = (time: Instant | undefined, call: Call, resource: Status) => void;

/** Resources of one kind: who may reach each by its key, and for how long. */
export class ResourceHome<Status extends Resource> {
  private readonly alarms: Alarms;
  private readonly holdings: Holdings;

  constructor(
    private readonly noun: Holding,
    private readonly manager: ResourceManager<Status>,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.alarms = new Alarms(clock);
    this.holdings = new Holdings(noun);
    const notice = (key: string, resource: Resource | undefined): void => {
      this.holdings.track(key, resource?.owner);
      this.track(resource ?? { key });
    };
    for (const resource of manager.all()) notice(resource.key, resource);
    manager.watch((key) => notice(key, manager.find(key)));
  }

  /** Runs `create` if the caller may have that many more. A dispatcher's users have been counted there. */
  admit<T>({ caller, limits }: Pick<Call, "caller" | "limits">, wanted: number, create: () => Promise<T>): Promise<T> {
    return this.holdings.admit(caller.subject, caller.viaDispatcher ? 0 : wanted, limits, create);
  }

  open({ caller, key }: Pick<Call, "caller" | "key">): Status {
    if (!key) throw new Refusal("unknown", `the request names no ${this.noun}; send its key as a SOAP header`);
    const resource = this.manager.find(key);
    if (!resource || this.hasExpired(resource)) {
      throw new Refusal("unknown", `no ${this.noun} has the key ${excerpt(key)}; it may have been destroyed`);
    }
    if (!answers(resource, caller)) throw new Refusal("forbidden", `that ${this.noun} belongs to another user`);
    return resource;
  }

  /** An id may be cut at its dot. */
  list(caller: Caller, id: string | undefined): Status[] {
    const isAskedFor = (resource: Status): boolean =>
      id === undefined || `${resource.id ?? ""}.`.toLowerCase().startsWith(`${id.toLowerCase()}.`);
    return this.manager.all().filter((it) => isAskedFor(it) && answers(it, caller) && !this.hasExpired(it));
  }

  checkTerminationTime(time: Instant | undefined): void {
    if (time === undefined || time > this.clock.now()) return;
    const message = `the termination time ${formatInstant(time)} is in the past`;
    throw new TypedFault("invalid", UNABLE_TO_SET_TERMINATION, message);
  }

  lifetimeHandlers(check?: LifetimeCheck<Status>): Handler[] {
    return [
      handle(destroy, (_, call) => this.manager.destroy(this.open(call).key)),
      handle(setTerminationTime, (time, call) => this.setTerminationTime(time, call, check)),
    ];
  }

  async setTerminationTime(
    time: TimeOrDuration | undefined,
    call: Call,
    check?: LifetimeCheck<Status>,
  ): Promise<Lifetime> {
    const resource = this.open(call);
    const terminationTime = instantOf(time, this.clock.now());
    this.checkTerminationTime(terminationTime);
    check?.(terminationTime, call, resource);
    await this.manager.setTerminationTime(resource.key, terminationTime);
    return { terminationTime, currentTime: this.clock.now() };
  }

  close(): void {
    this.alarms.close();
  }

  private track({ key, terminationTime }: Pick<Resource, "key" | "terminationTime">): void {
    this.alarms.set(key, terminationTime, () => void this.expire(key));
  }

  private hasExpired({ terminationTime = Infinity }: Resource): boolean {
    return terminationTime <= this.clock.now();
  }

  private async expire(key: string): Promise<void> {
    const resource = this.manager.find(key);
    if (!resource || !this.hasExpired(resource)) return;
    try {
      await this.manager.destroy(key);
      this.log.audit("expiry", { resource: this.noun, key, owner: resource.owner });
    } catch (error) {
      this.log.error(`the expired ${this.noun} ${key} could not be destroyed`, errorDetails(error));
      this.track({ key, terminationTime: this.clock.now() + RETRY_DELAY });
    }
  }
}

function answers(resource: Resource, caller: Caller): boolean {
  return caller.isAdministrator || caller.owns(resource);
}
