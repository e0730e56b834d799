import { Delegations } from "../../services/delegation/delegations.js";
import { openPortTypes, type PortOptions } from "../../services/host/port-types.js";
import type { Clock } from "../../services/runtime/clock.js";
import type { Details, Log } from "../../services/runtime/log.js";
import { StoreUnavailable, type Store } from "../../services/store/store.js";
import type { Service } from "../../services/wsrf/service.js";
import { asRefusal, Refusal } from "../../wsdl/model/errors.js";
import type { Backend } from "../../wsdl/model/managers.js";
import { DAY } from "../../wsdl/model/time.js";
import { userNamed } from "../support/fakes.js";
import { Disk, DISK_FAULT } from "./disk.js";
import { Life } from "./life.js";
import type { World } from "./world.js";

export interface Surroundings {
  readonly store: Store;
  readonly proxies: Delegations;
  readonly clock: Clock;
  readonly log: Log;
}

export const userCalled = (subject: string) => userNamed(subject.split("=").at(-1)!);

/** A site or the dispatcher, through all of its lives. It starts again some time after each crash. */
export class Member<Kind extends Backend = Backend> {
  readonly disk: Disk;
  life!: Life;
  /** While it listens. */
  service: (Kind & { services: Service[] }) | undefined;
  /** When the latest fault of its process, its disk or its link was over. */
  troubledUntil = 0;
  onStarted = () => {};

  constructor(
    readonly name: string,
    private readonly world: World,
    private readonly openBackend: (surroundings: Surroundings, life: Life) => Promise<Kind>,
  ) {
    this.disk = new Disk(world, (duration) => this.troubledFor(duration));
  }

  troubledFor(duration: number) {
    this.troubledUntil = Math.max(this.troubledUntil, this.world.now() + duration);
  }

  wasCalmFor = (duration: number) => !!this.service && this.troubledUntil <= this.world.now() - duration;

  async start() {
    const { name, world } = this;
    const life = (this.life = new Life(name, world));
    life.onDeath.add(() => {
      const downtime = world.dice.between(10, world.dice.pick([500, 3000, 3000, 40_000]));
      this.service = undefined;
      this.troubledFor(downtime);
      world.after(downtime, () => void this.start());
    });
    const shared = { store: this.disk.open(life), clock: life, log: this.logOf(life) };
    try {
      const proxies = await Delegations.open(shared.store, life);
      const backend = await this.openBackend({ ...shared, proxies }, life);
      const settings = { name, offersFork: true, keepAfterEnd: DAY, maxLifetime: DAY };
      const options = { ...shared, settings, origin: `https://${name}`, delegations: proxies, userCalled };
      const { services, jobs } = await openPortTypes(backend, options as unknown as PortOptions);
      if (!life.isAlive) return;
      this.service = { ...backend, jobs, services };
      world.note(`${name} listens`);
      this.onStarted();
    } catch (error) {
      this.refusalFor(error);
      life.kill();
    }
  }

  /** A user's request. With `unavailable` the user cannot tell whether it was carried out. */
  async ask<T>(request: (service: Kind) => Promise<T>): Promise<T | Refusal> {
    const { life, service } = this;
    const silence = new Refusal("unavailable", `${this.name} did not answer`);
    if (!service) return silence;
    return new Promise((resolve) => {
      const hangUp = () => resolve(silence);
      life.onDeath.add(hangUp);
      void request(service)
        .catch((error) => this.refusalFor(error))
        .then((reply) => life.step() && life.onDeath.delete(hangUp) && resolve(reply));
    });
  }

  /** What the container would answer. */
  refusalFor(error: unknown) {
    const isForeseen = error instanceof Refusal || error instanceof StoreUnavailable;
    this.world.require(isForeseen, "no surprise", () => `at ${this.name}, ${(error as Error).stack}`);
    return asRefusal(error);
  }

  private logOf(life: Life): Log {
    const note = (message: string) => life.isAlive && this.world.note(`${this.name} logs: ${message}`);
    const error = (message: string, details?: Details) => {
      const isForeseen = !life.isAlive || String(details?.error).includes(DISK_FAULT);
      this.world.require(isForeseen, "no surprise", () => `${this.name} logs ${message}: ${details?.error}`);
    };
    return { info: note, warn: note, error, audit() {} };
  }
}
