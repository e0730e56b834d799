import { setMaxListeners } from "node:events";
import { NoAnswer, type CallOptions, type Target, type Transport } from "../../../clients/library/transport.js";
import { limitSettings } from "../../../services/host/config-schema/common.js";
import { openPortTypes, type PortOptions } from "../../../services/host/port-types.js";
import { Delegations } from "../../../services/delegation/delegations.js";
import type { Service } from "../../../services/wsrf/service.js";
import { GT40 } from "../../../wsdl/dialect.js";
import { writeRequest, type Operation } from "../../../wsdl/messages/operation.js";
import type { Backend } from "../../../wsdl/model/managers.js";
import { DAY } from "../../../wsdl/model/time.js";
import type { XmlElement } from "../../../wsdl/xml/element.js";
import { MemoryStore, recordingLog, userNamed, type FakeClock } from "../../support/fakes.js";

const LIMITS = limitSettings.parse({});

/** `hang` and `lose…` leave the outcome open for the sender; `refuse` is a closed port. */
export type Fault = "loseRequest" | "loseReply" | "refuse" | "hang" | undefined;

/** Carries the real messages to the sites' real port types, in this process and on the fake clock. */
export class FakeNetwork {
  /** It may also act on the grid, at just that moment. */
  faultFor: (site: string, operation: string) => Fault | Promise<Fault> = () => undefined;
  readonly calls: string[] = [];
  private readonly sites = new Map<string, { services: Service[]; cut: AbortController }>();

  constructor(private readonly clock: FakeClock) {}

  async attach(name: string, backend: Backend) {
    const [{ clock }, store] = [this, new MemoryStore()];
    // Nothing here uploads, delegates or subscribes, so the parts for those are left out.
    const { services } = await openPortTypes(backend, {
      settings: { name, offersFork: true, keepAfterEnd: DAY, maxLifetime: DAY },
      origin: `https://${name}`,
      delegations: await Delegations.open(store, clock),
      ...{ store, clock, log: recordingLog() },
    } as unknown as PortOptions);
    const cut = new AbortController();
    setMaxListeners(0, cut.signal);
    this.sites.set(name, { services, cut });
  }

  /** Calls that are under way get no reply. */
  detach(name: string) {
    this.sites.get(name)?.cut.abort();
    this.sites.delete(name);
  }

  readonly transport = { call: this.call.bind(this), close() {} } as unknown as Transport;

  private async call(target: Target, operation: Operation, input: unknown, options: CallOptions) {
    const name = new URL(target.origin).hostname;
    const noAnswer = (wasNeverSent = false) =>
      new NoAnswer(`${target.origin} did not answer`, undefined, { wasNeverSent });
    const fault = options.signal?.aborted ? "refuse" : await this.faultFor(name, operation.name);
    const site = this.sites.get(name);
    if (!site || fault === "refuse") throw noAnswer(true);
    if (fault === "loseRequest") throw noAnswer();
    this.calls.push(`${name} ${operation.name}`);

    const stops: (() => void)[] = [];
    const silence = new Promise<never>((_, reject) => {
      const giveUp = () => reject(noAnswer());
      stops.push(this.clock.at(this.clock.now() + (options.timeout ?? 60_000), giveUp));
      for (const signal of [options.signal, site.cut.signal]) {
        signal?.addEventListener("abort", giveUp);
        stops.push(() => signal?.removeEventListener("abort", giveUp));
      }
    });
    const replies = fault === "hang" ? [] : [deliver(site.services, target, operation, input, options)];
    const reply = await Promise.race([silence, ...replies]).finally(() => stops.forEach((stop) => stop()));
    if (fault === "loseReply") throw noAnswer();
    return reply;
  }
}

/** Hands one message to the port type that it is for, and reads the reply. */
export async function deliver(
  services: Service[],
  target: Target,
  operation: Operation,
  input: unknown,
  options: CallOptions,
) {
  const { handlers } = services.find(({ contract }) => contract === target.contract)!;
  const { onBehalfOf } = options;
  const roles = {
    isAdministrator: false,
    isDispatcher: !onBehalfOf,
    viaDispatcher: !!onBehalfOf,
    isSite: false,
    limited: false,
  };
  const caller = { ...userNamed(onBehalfOf?.split("=").at(-1) ?? "dispatcher"), ...roles };
  const headers: XmlElement[] = [];
  const call = {
    caller,
    dialect: GT40,
    origin: target.origin,
    viaGateway: false,
    key: target.key,
    audit() {},
    limits: LIMITS,
    isAbandoned: () => false,
    replyWith: (it: XmlElement) => headers.push(it),
  };
  const handler = handlers.find((it) => it.operation.name === operation.name)!;
  const reply = await handler.run(writeRequest(operation, input, GT40), call);
  options.onHeaders?.(headers);
  return operation.output.read("pieces" in reply ? { ...reply.empty, children: [...reply.pieces].flat() } : reply);
}
