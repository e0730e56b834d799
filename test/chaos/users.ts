import { Refusal } from "../../wsdl/model/errors.js";
import type { JobDescription } from "../../wsdl/model/job-description.js";
import type { Backend } from "../../wsdl/model/managers.js";
import { refusalIn } from "../../wsdl/model/reservation-rules.js";
import type { ReservationCommand, ReservationStatus } from "../../wsdl/model/reservation.js";
import { HOUR, SECOND } from "../../wsdl/model/time.js";
import { userNamed } from "../support/fakes.js";
import { NODES, PROCESSORS, type Grid } from "./grid.js";
import type { Member } from "./member.js";

/** A reservation so far ahead is still there when the run is judged. */
export const FAR_AHEAD = 2 * HOUR;
const USERS = ["user1", "user2"].map(userNamed);
const FILES = { stageIn: [{ source: "in", destination: "a" }], stageOut: [{ source: "b", destination: "out" }] };

/** A job that was acknowledged, as its owner knows it. */
export interface JobPromise {
  readonly at: Member;
  readonly key: string;
  readonly id: string;
  readonly owner: string;
  readonly name: string;
  readonly description: JobDescription;
  /** The owner has tried to end it, or its reservation. */
  isUnwanted?: true;
  cancelledAt?: number;
  mayBeDestroyed?: true;
}

export interface ReservationPromise {
  readonly at: Member;
  readonly key: string;
  /** As it was last acknowledged, unless a later command may have changed it. */
  booked?: ReservationStatus;
}

/** What users do, each at a time of its own, and what they have been promised. They repeat what gets no answer. */
export class Users {
  readonly jobs: JobPromise[] = [];
  readonly reservations: ReservationPromise[] = [];
  private names = 0;

  constructor(private readonly grid: Grid) {}

  /** Resolves once each has had all of its answers. */
  async work(period: number) {
    const { world, dispatcher, sites } = this.grid;
    const { dice } = world;
    const widest = NODES * PROCESSORS;
    const paid = () => ({ payment: dice.pick([undefined, 3, 5, 5]), earlyStart: dice.pick([undefined, false]) });
    const deeds = [
      () => this.submit(dice.pick(sites), this.job(dice.between(1, widest))),
      () => this.submit(dispatcher, { ...this.job(dice.between(1, widest)), ...paid() }),
      () => this.submit(dispatcher, { ...this.job(dice.between(2, 2 * widest)), ...paid(), coallocate: true }),
      () => this.submit(dispatcher, { ...this.job(dice.between(1, 6)), ...FILES, ...paid(), coallocate: true }),
      () => this.submit(dice.pick([dispatcher, dispatcher, ...sites]), { subJobs: [this.job(2), this.job(3)] }),
      () => this.reserve(dice.pick(sites), dice.between(1, NODES)),
      () => this.reserve(dispatcher, dice.between(1, 2 * NODES)),
    ];
    // In bursts, so that requests race each other.
    const bursts = Array.from({ length: 3 }, () => dice.between(0, period));
    const later = (deed: () => Promise<unknown>) => world.sleep(dice.pick(bursts) + dice.between(0, 4)).then(deed);
    await Promise.all(Array.from({ length: dice.between(3, 7) }, () => later(dice.pick(deeds))));
  }

  async insist<T>(at: Member, request: (service: Backend) => Promise<T>) {
    for (;;) {
      const reply = await at.ask(request);
      if (!(reply instanceof Refusal) || reply.kind !== "unavailable") return reply;
      await this.pause(4);
    }
  }

  private job(count: number): JobDescription {
    const work = this.grid.world.dice.between(100, 8 * SECOND);
    return { executable: "work", arguments: [`job${++this.names}`, `${work}`], count, wallTime: 10 * SECOND };
  }

  private async submit(at: Member, description: JobDescription, user = this.grid.world.dice.pick(USERS)) {
    const { world } = this.grid;
    const name = description.arguments?.[0] ?? `multi${++this.names}`;
    const status = await this.insist(at, ({ jobs }) => jobs.submit(user, { description, submissionId: name }));
    world.note(
      `${name} is ${status instanceof Refusal ? `refused: ${status.message}` : `acknowledged as ${status.key}`}`,
    );
    if (status instanceof Refusal) return;
    const { key, id, owner } = status;
    const promise: JobPromise = { at, key, id, owner, name, description };
    this.jobs.push(promise);
    world.count("jobs");

    const wish = world.dice.pick(["cancel", "destroy", "shrink", "", "", "", "", ""] as const);
    if (!wish) return;
    await this.pause(world.dice.pick([1, 15]));
    world.note(`the owner of ${name} wants to ${wish} it`);
    if (wish === "shrink") return void (await at.ask(({ jobs }) => jobs.modify(key, { wallTime: 9 * SECOND }, user)));
    Object.assign(promise, { isUnwanted: true, mayBeDestroyed: wish === "destroy" || undefined });
    await this.insist(at, ({ jobs }) => jobs[wish](key));
    promise.cancelledAt = world.now();
  }

  private async reserve(at: Member, nodeCount: number) {
    const { world } = this.grid;
    const { dice } = world;
    const [user, lead] = [dice.pick(USERS), dice.pick([0, FAR_AHEAD])];
    const start = world.now() + lead + dice.between(5, 20) * SECOND;
    const commitTimeout = dice.pick([undefined, 5 * SECOND]);
    const terms = { nodeCount, start, end: start + 25 * SECOND, commitTimeout, coallocate: nodeCount > NODES };
    const created = await this.insist(at, ({ reservations }) => reservations.create(user, terms));
    if (created instanceof Refusal) return;
    const promise: ReservationPromise = { at, key: created.key };
    this.reservations.push(promise);

    if (!(await this.command(promise, { kind: "reserve" }))) return;
    if (commitTimeout && !(await this.pause(7).then(() => this.command(promise, { kind: "commit" })))) return;
    world.count("reservations");
    const { booked } = promise;
    const job = { ...this.job(dice.between(1, nodeCount * PROCESSORS)), coallocate: terms.coallocate };
    if (booked && lead === 0) await this.submit(at, { ...job, reservationId: booked.id }, user);
    await this.pause(10);
    const end = terms.end + dice.pick([-5, 10]) * SECOND;
    const command = dice.pick([{ kind: "cancel" }, { kind: "modify", changes: { end } }, undefined] as const);
    if (!command) return;
    for (const it of this.jobs) if (it.description.reservationId === booked?.id && booked) it.isUnwanted = true;
    await this.command(promise, command);
  }

  /** Gives whether it succeeded. It is sent up to three times. */
  private async command(promise: ReservationPromise, command: ReservationCommand) {
    const { at, key } = promise;
    for (let tries = 0; tries < 3; tries++) {
      const before = promise.booked;
      promise.booked = undefined;
      const reply = await at.ask(async ({ reservations }) => {
        const refusal = refusalIn(await reservations.perform(key, command));
        return refusal ?? reservations.find(key)!;
      });
      this.grid.world.note(`${command.kind} ${key}: ${reply instanceof Refusal ? reply.message : reply.state}`);
      if (!(reply instanceof Refusal)) {
        promise.booked = ["Reserved", "Active"].includes(reply.state) ? reply : undefined;
        return true;
      }
      if (reply.kind !== "unavailable") return ((promise.booked = before), false);
      await this.pause(3);
    }
    return false;
  }

  private pause(mostSeconds: number) {
    const { world } = this.grid;
    return world.sleep(world.dice.between(1, mostSeconds * SECOND));
  }
}
