import { randomUUID } from "node:crypto";
import { Refusal } from "../../wsdl/model/errors.js";
import type { ReservationManager } from "../../wsdl/model/managers.js";
import { askedFor, resultOf, summaryOf } from "../../wsdl/model/reservation-rules.js";
import { holdsResources } from "../../wsdl/model/reservation.js";
import type { CommandResult, ReservationCommand } from "../../wsdl/model/reservation.js";
import type { ReservationStatus, ReservationTerms } from "../../wsdl/model/reservation.js";
import type { Duration, Instant } from "../../wsdl/model/time.js";
import type { User } from "../../wsdl/model/user.js";
import { nodesOf } from "../planning/resources.js";
import { applicantOf } from "./credentials.js";
import { lostNodes } from "./lost-nodes.js";
import type { SiteParts } from "./parts.js";
import { isBooked, type ReservationRecord } from "./records.js";
import { admitTerms, applicationOf } from "./reservation-admission.js";
import { applyCommand } from "./reservation-commands.js";

const seeksRoom = ({ kind }: ReservationCommand): boolean => kind === "reserve" || kind === "modify";

/** What users ask of a site's reservations. Each grant is written before the next request is judged. */
export class SiteReservations implements ReservationManager {
  constructor(private readonly parts: SiteParts) {}

  async create(user: User, terms: ReservationTerms, keepFor?: Duration): Promise<ReservationStatus> {
    const { ledger, turns, engine, executor, clock } = this.parts;
    const applicant = await applicantOf(user, terms.job?.localUserId, executor);
    return turns.run(async () => {
      engine.checkAvailable();
      const application = applicationOf(applicant, terms, ledger);
      admitTerms(application, ledger, clock.now());
      const identity = { key: randomUUID(), number: ledger.reservations.nextNumber(), account: applicant.account };
      const reservation: ReservationRecord = { ...application, ...identity, state: "New", bindings: {}, keepFor };
      await ledger.reservations.put(reservation);
      return this.statusOf(reservation);
    });
  }

  async perform(key: string, command: ReservationCommand): Promise<CommandResult> {
    if (seeksRoom(command)) await this.parts.engine.refresh();
    const { result } = await this.update(key, async (reservation) => {
      // Why the reservation is not booked says more than that it is not.
      const { booking, result: last } = reservation;
      if (command.kind === "getStatus" && !booking && last?.refusal) return { ...reservation, result: last };
      try {
        const changed = await this.carryOut(reservation, command);
        return { ...changed, result: { message: summaryOf(this.statusOf(changed)) } };
      } catch (error) {
        if (error instanceof Refusal) return { ...reservation, result: resultOf(error) };
        throw error;
      }
    });
    return result;
  }

  watch(onChange: (key: string) => void): void {
    const { ledger } = this.parts;
    ledger.reservations.watchKeys(onChange);
    ledger.watchLosses(() => ledger.bookedReservations().forEach(({ key }) => onChange(key)));
  }

  find(key: string): ReservationStatus | undefined {
    const reservation = this.parts.ledger.reservations.get(key);
    return reservation && !reservation.destroyed ? this.statusOf(reservation) : undefined;
  }

  all(): ReservationStatus[] {
    return this.parts.ledger.reservations.all().flatMap((it) => (it.destroyed ? [] : this.statusOf(it)));
  }

  async setTerminationTime(key: string, terminationTime: Instant | undefined): Promise<void> {
    await this.update(key, (reservation) => ({ ...reservation, terminationTime }));
  }

  async destroy(key: string): Promise<void> {
    await this.update(key, (reservation) => {
      if (!holdsResources(reservation.state)) return { ...reservation, destroyed: true };
      return { ...reservation, state: "Cancelled", closedAt: this.parts.clock.now(), destroyed: true };
    });
  }

  /** Gives what is to be written, once the engine has agreed to it. */
  private async carryOut(reservation: ReservationRecord, command: ReservationCommand): Promise<ReservationRecord> {
    const { ledger, engine, outlook, past, clock } = this.parts;
    if (seeksRoom(command)) engine.checkAvailable();
    // Its jobs were enqueued for the times and nodes that it had, and with the bindings.
    if (["modify", "bind", "unbind"].includes(command.kind))
      for (const job of ledger.jobsOf(reservation)) await engine.recall(job);
    const changed = applyCommand(reservation, command, { ledger, outlook, past, now: clock.now() });
    if (isBooked(changed) && changed.booking !== reservation.booking) await engine.secure(changed);
    return changed;
  }

  private update<T extends ReservationRecord>(
    key: string,
    change: (reservation: ReservationRecord) => T | Promise<T>,
  ): Promise<T> {
    const { ledger, turns } = this.parts;
    return turns.run(async () => {
      const reservation = ledger.reservations.get(key);
      if (!reservation || reservation.destroyed) throw new Refusal("unknown", `no reservation has the key ${key}`);
      const changed = await change(reservation);
      await ledger.reservations.put(changed);
      return changed;
    });
  }

  private statusOf(reservation: ReservationRecord): ReservationStatus {
    const { ledger, clock } = this.parts;
    const { key, id, owner, account, terms, booking, bindings, commitBy, result, terminationTime } = reservation;
    const state = ledger.stateOf(reservation, clock.now());
    const booked = booking && {
      start: booking.start,
      end: booking.end,
      nodeCount: booking.shares.length,
      nodes: nodesOf(booking),
      shares: booking.shares.map(({ node, processors, memory }) => ({ node, processors, memory })),
      pools: booking.pools,
    };
    return {
      ...askedFor(terms),
      ...booked,
      key,
      id,
      state,
      owner,
      account,
      bindings,
      result,
      terminationTime,
      site: ledger.settings.name,
      degraded: holdsResources(state) && isBooked(reservation) && lostNodes(ledger, reservation).length > 0,
      commitBy: state === "Held" ? commitBy : undefined,
    };
  }
}
