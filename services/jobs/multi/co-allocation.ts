import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobStatus } from "../../../wsdl/model/job.js";
import type { JointStarts, ReservationManager } from "../../../wsdl/model/managers.js";
import { refusalIn } from "../../../wsdl/model/reservation-rules.js";
import type { ReservationCommand, ReservationStatus } from "../../../wsdl/model/reservation.js";
import { MINUTE, SECOND, type Instant } from "../../../wsdl/model/time.js";
import type { User } from "../../../wsdl/model/user.js";
import type { Clock } from "../../runtime/clock.js";
import type { Next } from "../../runtime/reconciler.js";
import type { Table } from "../../store/table.js";
import { needsBooking, submissionIdOf, type Member, type MultiJob } from "./record.js";
import { atSite } from "./sub-jobs.js";

const HOLD_TIME = MINUTE;
/** So long before their start the jobs go into their reservations. Until then those can move, and start nothing. */
const ASSIGN_AHEAD = 15 * SECOND;
const LOOK_EVERY = 5 * SECOND;
/** A look for an earlier start plans the whole queue, and must leave the time to the cycles. */
const REST_PER_LOOK = 20;

/** Starts a multi-job's jobs at one instant: it stages their files, books a reservation for each, and sends each into its own. */
export class CoAllocation {
  constructor(
    private readonly table: Table<MultiJob>,
    private readonly reservations: ReservationManager,
    readonly starts: JointStarts,
    private readonly clock: Clock,
  ) {}

  /** `jobs` are those of all its members, in order. */
  async step(multi: MultiJob, jobs: readonly JobStatus[], user: User): Promise<Next> {
    const own = jobs.filter((_, index) => multi.members[index] && needsBooking(multi.members[index]));
    const waiting = own.filter(needsBooking);
    if (waiting.length === 0) return "rest";
    // Once one has gone, the others follow it whatever has happened since.
    if (waiting.length < own.length) return this.assign(multi);
    const { start } = multi;
    const members = multi.members.filter(needsBooking);
    const stands = (member: Member): boolean => {
      const reservation = this.reservationOf(member);
      return reservation?.state === "Reserved" && reservation.start === start;
    };
    if (start === undefined || !members.every(stands)) {
      await this.undo(multi);
      return own.some(({ held }) => held) ? "rest" : this.prepare(multi, user);
    }
    if (this.clock.now() < start - ASSIGN_AHEAD) return this.moveUp(multi, start);

    // Where a site is silent now, the others would start alone.
    await this.orUndo(multi, () => this.performAll(members, { kind: "getStatus" }));
    if (!members.every(stands)) return "again";
    const sites = members.map((member) => this.reservationOf(member)?.site ?? "");
    return (await this.areReady(members, sites)) ? this.assign(multi) : this.clock.now() + LOOK_EVERY;
  }

  async undo({ key, members, start }: MultiJob): Promise<void> {
    const keys = members.flatMap(({ reservationKey }) => reservationKey ?? []);
    for (const it of keys) if (this.reservations.find(it)) await this.reservations.destroy(it);
    if (keys.length === 0 && start === undefined) return;
    await this.table.update(key, (it) => ({
      ...it,
      start: undefined,
      members: it.members.map((member) => ({ ...member, reservationKey: undefined })),
    }));
  }

  /** Nothing is booked until each job has its files where it is to run. */
  private async prepare(multi: MultiJob, user: User): Promise<Next> {
    const members = multi.members.filter(needsBooking);
    const descriptions = members.map(({ description }) => description);
    const { start, sites } = await this.starts.earliest(user.subject, descriptions);
    if (!(await this.areReady(members, sites))) return this.clock.now() + LOOK_EVERY;
    await this.orUndo(multi, () => this.book(multi, user, start, sites)).catch((error: unknown) => {
      // The start was of our own choosing, so that it has passed is no fault of the multi-job's.
      if (!(error instanceof Refusal) || this.clock.now() < start) throw error;
      throw new Refusal("busy", "its jobs could not all be booked in time for their start", { cause: error });
    });
    return "again";
  }

  private async areReady(members: readonly Member[], sites: readonly string[]): Promise<boolean> {
    const answers = members.map(({ jobKey = "" }, place) => this.starts.prepare(jobKey, sites[place] ?? ""));
    return (await Promise.all(answers)).every(Boolean);
  }

  /** It holds them all, and then commits them all. */
  private async book(multi: MultiJob, user: User, start: Instant, sites: readonly string[]): Promise<void> {
    const booked: Pick<Member, "reservationKey">[] = [];
    for (const [index, member] of multi.members.entries()) {
      if (!needsBooking(member)) continue;
      const job = atSite({ ...member.description, coallocate: undefined }, sites[booked.length] ?? "");
      const terms = { job, start, commitTimeout: HOLD_TIME, submissionId: submissionIdOf(multi, index) };
      const { key: reservationKey } = await this.reservations.create(user, terms);
      booked.push({ reservationKey });
      await this.table.update(multi.key, (it) => ({
        ...it,
        members: it.members.map((other, at) => (at === index ? { ...other, reservationKey } : other)),
      }));
    }
    await this.performAll(booked, { kind: "reserve" });
    await this.performAll(booked, { kind: "commit" });
    await this.table.update(multi.key, (it) => ({ ...it, start, obstacle: undefined }));
  }

  /** If a site refuses, the others move back. If one of those cannot, the next step finds that, and books anew. */
  private async moveUp(multi: MultiJob, start: Instant): Promise<Next> {
    const members = multi.members.filter(needsBooking);
    const began = this.clock.now();
    const earlier = (await this.starts.earliestMove(members)) ?? Infinity;
    const now = this.clock.now();
    const later = Math.min(now + Math.max(LOOK_EVERY, REST_PER_LOOK * (now - began)), start - ASSIGN_AHEAD);
    if (earlier > start - LOOK_EVERY) return later;
    for (const [place, { reservationKey = "" }] of members.entries()) {
      const { refusal } = await this.reservations.perform(reservationKey, moveTo(earlier));
      if (!refusal) continue;
      for (const moved of members.slice(0, place))
        await this.reservations.perform(moved.reservationKey ?? "", moveTo(start));
      return later;
    }
    await this.table.update(multi.key, (it) => ({ ...it, start: earlier }));
    return "again";
  }

  private async assign({ members }: MultiJob): Promise<Next> {
    const assignments = members.filter(needsBooking).map(async (member) => {
      const id = this.reservationOf(member)?.id;
      if (id === undefined) throw new Refusal("invalid", "one of its reservations has been destroyed");
      await this.starts.assign(member.jobKey ?? "", id);
    });
    await Promise.allSettled(assignments);
    await Promise.all(assignments);
    return "rest";
  }

  private async performAll(
    members: readonly Pick<Member, "reservationKey">[],
    command: ReservationCommand,
  ): Promise<void> {
    for (const { reservationKey = "" } of members) {
      const refusal = refusalIn(await this.reservations.perform(reservationKey, command));
      if (refusal) throw refusal;
    }
  }

  private async orUndo(multi: MultiJob, attempt: () => Promise<void>): Promise<void> {
    await attempt().catch(async (error: unknown) => {
      await this.undo(this.table.get(multi.key) ?? multi);
      throw error;
    });
  }

  private reservationOf({ reservationKey = "" }: Member): ReservationStatus | undefined {
    return this.reservations.find(reservationKey);
  }
}

const moveTo = (start: Instant): ReservationCommand => ({ kind: "modify", changes: { start } });
