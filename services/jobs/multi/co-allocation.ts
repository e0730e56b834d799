import { Refusal } from "../../../wsdl/model/errors.js";
import type { CommonStart, ReservationManager } from "../../../wsdl/model/managers.js";
import { refusalIn } from "../../../wsdl/model/reservation-rules.js";
import { MINUTE } from "../../../wsdl/model/time.js";
import type { User } from "../../../wsdl/model/user.js";
import type { Table } from "../../store/table.js";
import { submissionIdOf, type Member, type MultiJob } from "./record.js";
import { atSite } from "./sub-jobs.js";

const HOLD_TIME = MINUTE;

/** A member that names a reservation has its start already. */
export const needsBooking = ({ description }: Member): boolean => description.reservationId === undefined;

/** Books one reservation for each member, all from the same instant: it holds them all, and then commits them all. */
export class CoAllocation {
  constructor(
    private readonly table: Table<MultiJob>,
    private readonly reservations: ReservationManager,
    readonly commonStart: CommonStart,
  ) {}

  /** After a refusal or a crash, `undo` must come first. No job has been submitted, so that costs only time. */
  async book(multi: MultiJob, user: User): Promise<void> {
    const members = [...multi.members.entries()].filter(([, member]) => needsBooking(member));
    const { start, sites } = await this.commonStart(
      user.subject,
      members.map(([, { description }]) => description),
    );
    const keys: string[] = [];
    for (const [place, [index, { description }]] of members.entries()) {
      const job = atSite({ ...description, coallocate: undefined }, sites[place] ?? "");
      const terms = { job, start, commitTimeout: HOLD_TIME, submissionId: submissionIdOf(multi, index) };
      const { key } = await this.reservations.create(user, terms);
      keys.push(key);
      await this.table.update(multi.key, (it) => ({
        ...it,
        members: it.members.map((member, at) => (at === index ? { ...member, reservationKey: key } : member)),
      }));
    }
    for (const kind of ["reserve", "commit"] as const) {
      for (const key of keys) {
        const refusal = refusalIn(await this.reservations.perform(key, { kind }));
        if (refusal) throw refusal;
      }
    }
    await this.table.update(multi.key, (it) => ({ ...it, start, isBooked: true, obstacle: undefined }));
  }

  async undo({ key, members }: MultiJob): Promise<void> {
    for (const { reservationKey } of members)
      if (reservationKey !== undefined && this.reservations.find(reservationKey))
        await this.reservations.destroy(reservationKey);
    await this.table.update(key, (it) => ({
      ...it,
      isBooked: undefined,
      members: it.members.map((member) => ({ ...member, reservationKey: undefined })),
    }));
  }

  reservationIdOf({ reservationKey = "" }: Member): string {
    const id = this.reservations.find(reservationKey)?.id;
    if (id === undefined) throw new Refusal("invalid", "its reservation has been destroyed");
    return id;
  }
}
