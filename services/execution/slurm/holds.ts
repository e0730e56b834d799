import { randomUUID } from "node:crypto";
import { userInfo } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { Refusal } from "../../../wsdl/model/errors.js";
import { SECOND, type Duration, type Instant } from "../../../wsdl/model/time.js";
import type { Hold } from "../../scheduler/batch-system.js";
import { contested, whyNotFree } from "./conflicts.js";
import { hasEnded, type SlurmReservation, type SlurmState } from "./state.js";
import type { SurveyTerms } from "./survey.js";
import { slurmTime, succeeds, type SlurmTools } from "./tools.js";

/** A hold that has just been given up goes once its jobs have, which is worth a short wait. */
const CLEARING_TIME = 2 * SECOND;
const CLEARING_PAUSE = 200;

/** How long Slurm may take to start a job, as far as it matters for what its limit reaches into. */
const START_SLACK = 60 * SECOND;

interface Surroundings {
  readonly tools: SlurmTools;
  readonly terms: SurveyTerms;
  /** Throws if Slurm does not answer. */
  readonly look: () => Promise<SlurmState>;
}

export function holdNumberIn(name: string, mark: string): number | undefined {
  const [, number] = (name.startsWith(mark) && /^-R(\d+)-[0-9a-f]{4}$/.exec(name.slice(mark.length))) || [];
  return number === undefined ? undefined : Number(number);
}

/** Our reservations in Slurm. They are given an end and not a duration, since Slurm would round that to minutes. */
export class Holds {
  /** Those that Slurm has lost, and would not take back. */
  private readonly lost = new Set<number>();
  private wanted = new Map<number, Hold>();

  constructor(
    private readonly mark: string,
    private readonly slurm: Surroundings,
  ) {}

  async secure(hold: Hold, replaced: number | undefined, known: SlurmState): Promise<void> {
    const { terms, look } = this.slurm;
    const state = await this.clearWayFor(hold, replaced, known);
    const before = this.current(hold.number, state);
    const undo = await this.write(hold, before, state);
    try {
      const after = await look();
      const isThere = this.ours(hold.number, after).some((it) => isExactly(it, hold, after.at));
      const problem = isThere
        ? whyNotFree(hold, before, replaced, after, terms)
        : "Slurm has not kept what was asked for";
      if (problem) throw new Refusal("busy", problem);
    } catch (error) {
      // Otherwise `keepOnly` sees to it.
      await undo().catch(() => undefined);
      throw error;
    }
    this.wanted.set(hold.number, hold);
    this.lost.delete(hold.number);
  }

  lostBy(hold: Hold, state: SlurmState): string[] {
    if (this.lost.has(hold.number)) return [...hold.nodes];
    const foreign = state.reservations.filter(({ name }) => this.slurm.terms.numberOf(name) === undefined);
    const rest = { ...hold, start: Math.max(hold.start, state.at) };
    return [...new Set(foreign.flatMap((it) => contested(rest, it)))];
  }

  /** Gives whether it has changed anything. */
  async keepOnly(holds: readonly Hold[], state: SlurmState): Promise<boolean> {
    this.wanted = new Map(holds.map((hold) => [hold.number, hold]));
    for (const number of this.lost) if (!this.wanted.has(number)) this.lost.delete(number);
    let hasChanged = false;
    for (const reservation of state.reservations) {
      const number = this.slurm.terms.numberOf(reservation.name);
      if (number === undefined || (this.wanted.has(number) && this.current(number, state) === reservation)) continue;
      hasChanged = (await this.remove(reservation, state)) || hasChanged;
    }
    for (const hold of holds) {
      const before = this.current(hold.number, state);
      const isKept = before !== undefined && isExactly(before, hold, state.at);
      const isRestored = !isKept && (await succeeds(this.write(hold, before, state)));
      if (isKept || isRestored) this.lost.delete(hold.number);
      else this.lost.add(hold.number);
      hasChanged ||= isRestored;
    }
    return hasChanged;
  }

  /** Of several with one number, as while an open one is moved, that which is as wanted. */
  current(number: number, state: SlurmState): SlurmReservation | undefined {
    const [all, hold] = [this.ours(number, state), this.wanted.get(number)];
    return all.find((it) => hold && isExactly(it, hold, state.at)) ?? all[0];
  }

  /**
   * Lets an account in only when it has a job that may start. Slurm starts no job whose limit reaches into the next
   * reservation, unless its own is marked as overlapping; the job is stopped before that by us, and by Slurm.
   */
  async admit(reservation: SlurmReservation, account: string, limit: Duration, state: SlurmState): Promise<void> {
    const { name, nodes, end, flags, users } = reservation;
    const beyond = { nodes, start: end, end: Date.now() + limit + START_SLACK };
    const isBlocked = beyond.end > end && state.reservations.some((it) => contested(beyond, it).length > 0);
    const changes = [
      ...(users.includes(account) ? [] : [`Users+=${account}`]),
      ...(isBlocked && !flags.includes("OVERLAP") ? ["Flags=OVERLAP"] : []),
    ];
    if (changes.length > 0) await this.update(name, changes);
  }

  /** The site has found room for the hold, so any other of ours that is in its way has been given up. */
  private async clearWayFor(hold: Hold, replaced: number | undefined, known: SlurmState): Promise<SlurmState> {
    const { terms, look } = this.slurm;
    const deadline = Date.now() + CLEARING_TIME;
    for (let state = known; ; state = await look()) {
      const left = state.reservations.filter((it) => {
        const number = terms.numberOf(it.name);
        return number !== undefined && ![hold.number, replaced].includes(number) && contested(hold, it).length > 0;
      });
      if (left.length === 0) return state;
      if (Date.now() > deadline) throw new Refusal("busy", "the jobs of an earlier reservation are still on its nodes");
      for (const reservation of left) if (!(await this.remove(reservation, state))) await sleep(CLEARING_PAUSE);
    }
  }

  /** Gives the way back. Slurm does not move a reservation that has opened, so that gets a successor. */
  private async write(
    hold: Hold,
    before: SlurmReservation | undefined,
    state: SlurmState,
  ): Promise<() => Promise<unknown>> {
    const { tools, terms } = this.slurm;
    const now = Date.now();
    const isOver = (it: SlurmReservation): boolean =>
      terms.numberOf(it.name) !== undefined && contested(hold, it).length > 0;
    const overlapFlag = (own?: SlurmReservation): string[] =>
      state.reservations.some((it) => it !== own && isOver(it)) ? ["OVERLAP"] : [];
    if (before && (before.start > now + SECOND || hold.start <= now)) {
      const to = (it: Omit<Hold, "number">): string[] => [
        ...(before.start > now ? [startOf(it, now)] : []),
        ...extentOf(it),
      ];
      await this.update(before.name, [...to(hold), ...overlapFlag(before).map((flag) => `Flags=${flag}`)]);
      return () => this.update(before.name, to(before));
    }
    const name = `ReservationName=${this.mark}-R${hold.number}-${randomUUID().slice(0, 4)}`;
    const flags = `Flags=${["STATIC_ALLOC", ...overlapFlag()].join()}`;
    await tools.run([
      "scontrol",
      "create",
      "reservation",
      name,
      startOf(hold, now),
      ...extentOf(hold),
      flags,
      `Users=${userInfo().username}`,
    ]);
    return () => tools.run(["scontrol", "delete", name]);
  }

  /** One that an account has put jobs of its own into cannot be deleted, and they are not ours to cancel. So it is ended. */
  private async remove({ name, end }: SlurmReservation, { jobs }: SlurmState): Promise<boolean> {
    const { tools, terms } = this.slurm;
    const inside = jobs.filter((job) => job.reservation === name && !hasEnded(job));
    if (inside.length === 0) return succeeds(tools.run(["scontrol", "delete", `ReservationName=${name}`]));
    const soon = Date.now() + SECOND;
    if (end <= soon || inside.some((job) => terms.keyOf(job) !== undefined)) return false;
    return succeeds(this.update(name, [`EndTime=${slurmTime(soon)}`]));
  }

  private update(name: string, changes: readonly string[]): Promise<unknown> {
    return this.slurm.tools.run(["scontrol", "update", `ReservationName=${name}`, ...changes]);
  }

  private ours(number: number, { reservations }: SlurmState): SlurmReservation[] {
    return reservations.filter(({ name }) => this.slurm.terms.numberOf(name) === number);
  }
}

const startOf = ({ start }: Pick<Hold, "start">, now: Instant): string =>
  `StartTime=${slurmTime(Math.max(start, now))}`;
const extentOf = ({ end, nodes }: Omit<Hold, "number">): string[] => [
  `EndTime=${slurmTime(end)}`,
  `Nodes=${nodes.join()}`,
];

/** What is past does not matter. */
function isExactly({ start, end, nodes }: SlurmReservation, hold: Hold, now: Instant): boolean {
  const hasItsNodes = nodes.toSorted().join() === hold.nodes.toSorted().join();
  return hasItsNodes && end === hold.end && Math.max(start, now) === Math.max(hold.start, now);
}
