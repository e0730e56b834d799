import { randomUUID } from "node:crypto";
import { sameSubject } from "../../../security/names.js";
import type { SiteRegistry, SiteStatus } from "../../../wsdl/model/agent.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { Instant } from "../../../wsdl/model/time.js";
import type { User } from "../../../wsdl/model/user.js";
import { excerpt } from "../../../wsdl/text/phrases.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import type { Table } from "../../store/table.js";
import type { Registration } from "../records.js";
import type { DispatcherSettings } from "../settings.js";
import { NotSent } from "./calls.js";
import { PlainLink } from "./plain-link.js";
import { SiteLink, type LinkParts, type SiteEvents } from "./site-link.js";

/** The sites of the configuration, and those that have registered themselves. */
export class Sites implements SiteRegistry {
  private readonly links = new Map<string, SiteLink | PlainLink>();
  private readonly watches = new Set<Promise<void>>();
  private readonly turns = new SerialQueue();
  private readonly openedAt: Instant;
  private readonly removedAt = new Map<string, Instant>();
  private events: SiteEvents | undefined;

  constructor(
    private readonly settings: DispatcherSettings,
    private readonly registrations: Table<Registration>,
    private readonly parts: LinkParts,
  ) {
    this.openedAt = parts.clock.now();
    for (const { name, url, plain } of settings.sites)
      this.links.set(
        name,
        plain ? new PlainLink(name, url, plain, parts) : new SiteLink({ name, url, kind: "configured" }, parts),
      );
    for (const registration of registrations.all()) if (!this.links.has(registration.name)) this.connect(registration);
  }

  /** Among equal offers the first wins, so those that can promise a start come first. */
  get every(): (SiteLink | PlainLink)[] {
    return [...this.agents, ...[...this.links.values()].filter((link) => link instanceof PlainLink)];
  }

  get agents(): SiteLink[] {
    return [...this.links.values()].filter((link) => link instanceof SiteLink);
  }

  find(name: string): SiteLink | PlainLink | undefined {
    return this.links.get(name);
  }

  named(name: string): SiteLink | PlainLink {
    return this.find(name) ?? gone(name);
  }

  agent(name: string): SiteLink {
    const link = this.find(name);
    return link instanceof SiteLink ? link : gone(name);
  }

  plain(name: string): PlainLink {
    const link = this.find(name);
    return link instanceof PlainLink ? link : gone(name);
  }

  /** Why nothing is heard of the jobs that the site has. */
  silenceOf(name: string): Refusal | undefined {
    const link = this.find(name);
    return link ? link.silence : absence(name);
  }

  /** A site that was removed may register again, so what it had is written off only after a while. */
  writtenOffAt(name: string): Instant {
    return this.links.has(name) ? Infinity : (this.removedAt.get(name) ?? this.openedAt) + this.settings.lostAfter;
  }

  /** For asking after a reservation. A site that is written off no longer has it. */
  holder(name: string): SiteLink {
    if (this.parts.clock.now() < this.writtenOffAt(name)) return this.agent(name);
    throw new Refusal("unknown", absence(name).message);
  }

  watch(events: SiteEvents): void {
    this.events = events;
    for (const link of this.agents) this.follow(link);
  }

  async close(): Promise<void> {
    this.events = undefined;
    for (const link of this.links.values()) link.close();
    await Promise.all(this.watches);
  }

  all(): SiteStatus[] {
    return this.every.map((link) => link.status());
  }

  register(subject: string, name: string, url: string): Promise<void> {
    return this.turns.run(async () => {
      const isCalledSo = (it: { name: string }): boolean => it.name.toLowerCase() === name.toLowerCase();
      const listed = this.settings.sites.find(isCalledSo);
      if (listed?.url === url) return;
      const before = this.registrations.all().find(isCalledSo);
      if (listed || isCalledSo(this.settings)) throw taken(name);
      if (before && (before.name !== name || !sameSubject(before.subject, subject))) throw taken(name);
      if (before?.url === url) return;
      const twin = this.all().find((it) => it.url === url);
      if (twin) throw new Refusal("invalid", `${url} is the site ${twin.name} already`);

      const registration = {
        ...(before ?? { key: randomUUID(), number: this.registrations.nextNumber() }),
        name,
        url,
        subject,
      };
      await this.registrations.put(registration);
      this.connect(registration);
      this.parts.log.info(`${name} has registered at ${url}`);
    });
  }

  unregister(user: User, name: string): Promise<void> {
    return this.turns.run(async () => {
      if (this.settings.sites.some((it) => it.name === name))
        throw new Refusal("invalid", `${name} is in the dispatcher's configuration; remove it there`);
      const registration = this.registrations.all().find((it) => it.name === name);
      if (!registration) throw new Refusal("unknown", `no site has registered as ${excerpt(name)}`);
      if (!user.isAdministrator && !user.hasSubject(registration.subject)) {
        throw new Refusal("forbidden", `only ${name} itself or an administrator may remove it`);
      }
      await this.registrations.remove(registration.key);
      this.links.get(name)?.close();
      this.links.delete(name);
      this.removedAt.set(name, this.parts.clock.now());
      this.events?.reconnected(name);
    });
  }

  private connect({ name, url }: Registration): void {
    const link = new SiteLink({ name, url, kind: "registered" }, this.parts);
    this.links.get(name)?.close();
    this.links.set(name, link);
    this.follow(link);
  }

  private follow(link: SiteLink): void {
    if (!this.events) return;
    const watch = link.watch(this.events).finally(() => this.watches.delete(watch));
    this.watches.add(watch);
  }
}

function absence(name: string): Refusal {
  return new NotSent(`${name} is no longer among the dispatcher's sites`);
}

function gone(name: string): never {
  throw absence(name);
}

function taken(name: string): Refusal {
  return new Refusal("forbidden", `the name ${name} is taken at this dispatcher; give the site another`);
}
