import { NoAnswer, type CallOptions, type Target, type Transport } from "../../clients/library/transport.js";
import type { Operation } from "../../wsdl/messages/operation.js";
import { Refusal } from "../../wsdl/model/errors.js";
import type { XmlElement } from "../../wsdl/xml/element.js";
import { deliver } from "../services/dispatcher/fake-network.js";
import type { Life } from "./life.js";
import type { Member } from "./member.js";
import type { World } from "./world.js";

/** Between the dispatcher and its sites. A request that is on its way arrives even if its sender has died or given up. */
export class Network {
  /** How likely a message is to be dropped, repeated or delayed. */
  unreliability = 0;
  /** Called as the dispatcher sends a request that changes something. */
  onChange: (site: Member) => void = () => {};
  private readonly cuts = new Map<string, number>();

  constructor(
    private readonly world: World,
    private readonly sites: readonly Member[],
  ) {}

  /** The two directions are cut apart, so one may work while the other does not. */
  cut(site: Member, direction: "to" | "from", duration: number) {
    const link = `${direction} ${site.name}`;
    this.cuts.set(link, Math.max(this.cuts.get(link) ?? 0, this.world.now() + duration));
    this.world.note(`nothing gets through ${link} for ${duration} ms`);
    site.troubledFor(duration);
  }

  transportFor(life: Life) {
    return { call: this.call.bind(this, life), close() {} } as unknown as Transport;
  }

  private call(life: Life, target: Target, operation: Operation, input: unknown, options: CallOptions) {
    const site = this.sites.find(({ name }) => target.origin === `https://${name}`)!;
    const { signal, timeout = 60_000 } = options;
    return new Promise((resolve, reject) => {
      const settle = (action: () => void) => {
        stopWaiting();
        signal?.removeEventListener("abort", giveUp);
        if (life.isAlive) action();
      };
      const fail = (wasNeverSent: boolean) =>
        settle(() => reject(new NoAnswer(`${target.origin} did not answer`, undefined, { wasNeverSent })));
      const giveUp = () => fail(false);
      const stopWaiting = life.at(life.now() + timeout, giveUp);
      if (operation.effect === "changes") this.onChange(site);
      if (!life.step()) return;
      if (signal?.aborted || !site.service) return fail(true);
      signal?.addEventListener("abort", giveUp);

      const what = `${operation.name} ${operation.effect === "changes" ? `${target.key ?? ""} ${JSON.stringify(input)}` : ""}`;
      this.carry(site, "to", what, giveUp, async () => {
        const { service, life: answerer } = site;
        if (!service) return giveUp();
        const hangUp = () => this.carry(site, "from", "a reset", giveUp, giveUp);
        answerer.onDeath.add(hangUp);
        let headers: XmlElement[] = [];
        const own = { ...options, onHeaders: (sent: readonly XmlElement[]) => (headers = [...sent]) };
        const reply = await deliver(service.services, target, operation, input, own).catch((error) => {
          const { kind, message, earliestStart } = site.refusalFor(error);
          return new Refusal(kind, message, { earliestStart });
        });
        if (!answerer.step()) return;
        answerer.onDeath.delete(hangUp);
        const answer = () =>
          reply instanceof Refusal ? reject(reply) : (options.onHeaders?.(headers), resolve(reply));
        const told = `${operation.name} ${reply instanceof Refusal ? reply.message : "ok"}`;
        this.carry(site, "from", told, giveUp, () => settle(answer));
      });
    });
  }

  private carry(site: Member, direction: "to" | "from", what: string, reset: () => void, arrive: () => void) {
    const { world } = this;
    const { dice } = world;
    const link = `${direction} ${site.name}`;
    const send = (delay: number) => world.after(delay, () => (world.note(`${link}: ${what}`), arrive()));
    const cutFor = (this.cuts.get(link) ?? 0) - world.now();
    const mishap = cutFor > 0 ? "cut off" : dice.chance(this.unreliability) && dice.pick(MISHAPS);
    if (!mishap || mishap === "repeated") send(dice.between(1, 20));
    if (!mishap) return;

    // TCP sends again what a partition has swallowed, unless the connection is given up first.
    const delay = Math.max(cutFor, 0) + dice.between(20, dice.pick([1000, 3000, 40_000]));
    world.note(`${mishap}, ${link}: ${what}`);
    world.count(`messages ${mishap}`);
    site.troubledFor(delay);
    if (mishap === "reset") world.after(1, reset);
    else if (mishap === "cut off" ? dice.chance(0.5) : mishap !== "dropped") send(delay);
  }
}

const MISHAPS = ["dropped", "reset", "repeated", "delayed"] as const;
