import { randomUUID } from "node:crypto";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { ReservationManager } from "../../../wsdl/model/managers.js";
import { askedFor, resultOf, startWindow, summaryOf } from "../../../wsdl/model/reservation-rules.js";
import type { CommandResult, ReservationCommand, ReservationState } from "../../../wsdl/model/reservation.js";
import type { ReservationStatus, ReservationTerms } from "../../../wsdl/model/reservation.js";
import type { Instant } from "../../../wsdl/model/time.js";
import type { User } from "../../../wsdl/model/user.js";
import type { DispatcherParts } from "../parts.js";
import type { Reconciler } from "../../runtime/reconciler.js";
import type { GridReservation } from "../records.js";
import type { ReservationPlacement } from "./reservation-placement.js";

/** What users ask of the dispatcher's reservations. A command is answered with its outcome, so it waits for the site. */
export class GridReservations implements ReservationManager {
  constructor(
    private readonly parts: DispatcherParts,
    private readonly placement: ReservationPlacement,
    private readonly reconciler: Reconciler,
  ) {}

  async create(user: User, terms: ReservationTerms): Promise<ReservationStatus> {
    const { reservations, clock } = this.parts;
    const account = user.accountFor();
    // The sites check the times too, but they may all be away. How long a job's reservation lasts is up to them.
    startWindow(terms, clock.now(), terms.job && 1);
    await this.placement.admit(user.subject, terms);
    const reservation = { key: randomUUID(), number: reservations.nextNumber(), owner: user.subject, account, terms };
    await reservations.put(reservation);
    return this.statusOf(reservation);
  }

  perform(key: string, command: ReservationCommand): Promise<CommandResult> {
    return this.reconciler.exclusively(key, async () => {
      const { placement, split, result: last } = this.existing(key);
      // Why the reservation is not booked says more than that it is not.
      if (command.kind === "getStatus" && !placement && !split && last?.refusal) return last;
      const result = await this.placement.carryOut(this.existing(key), command).then(
        (): CommandResult => ({ message: summaryOf(this.statusOf(this.existing(key))) }),
        (error: unknown) => {
          if (error instanceof Refusal) return resultOf(error);
          throw error;
        },
      );
      await this.parts.reservations.update(key, (reservation) => ({ ...reservation, result }));
      // What a site could not be told just now is told again.
      if (this.existing(key).leftovers?.length) void this.reconciler.wake(key);
      return result;
    });
  }

  watch(onChange: (key: string) => void): void {
    this.parts.reservations.watchKeys(onChange);
  }

  find(key: string): ReservationStatus | undefined {
    const reservation = this.parts.reservations.get(key);
    return reservation && !reservation.destroyed ? this.statusOf(reservation) : undefined;
  }

  all(): ReservationStatus[] {
    return this.parts.reservations.all().flatMap((it) => (it.destroyed ? [] : this.statusOf(it)));
  }

  setTerminationTime(key: string, terminationTime: Instant | undefined): Promise<void> {
    return this.parts.reservations.update(key, (reservation) => ({ ...reservation, terminationTime }));
  }

  /** Where the site answers, the nodes are free by the time that this resolves. */
  async destroy(key: string): Promise<void> {
    await this.parts.reservations.update(key, (reservation) => ({ ...reservation, destroyed: true }));
    await this.reconciler.wake(key);
  }

  private existing(key: string): GridReservation {
    const reservation = this.parts.reservations.get(key);
    if (reservation && !reservation.destroyed) return reservation;
    throw new Refusal("unknown", `no reservation has the key ${key}`);
  }

  private statusOf(reservation: GridReservation): ReservationStatus {
    const { key, owner, account, terms, placement, split, progress, result, terminationTime } = reservation;
    const state = stateOf(reservation, this.parts.clock.now());
    return {
      ...askedFor(terms),
      account,
      ...progress,
      key,
      owner,
      state,
      result,
      terminationTime,
      site: placement?.site ?? (split?.parts.map(({ site }) => site).join(" ") || undefined),
    };
  }
}

/** That a reservation opens is no change at its site, so nothing tells us. */
function stateOf({ progress, cancelled }: GridReservation, now: Instant): ReservationState {
  if (!progress) return cancelled ? "Cancelled" : "New";
  const { state, start = Infinity, end = Infinity } = progress;
  if (state !== "Reserved" && state !== "Active") return state;
  return end <= now ? "Ended" : start <= now ? "Active" : state;
}
