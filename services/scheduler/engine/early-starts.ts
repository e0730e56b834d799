import { Refusal } from "../../../wsdl/model/errors.js";
import { SECOND, type Instant } from "../../../wsdl/model/time.js";
import { onWholeNodes } from "../../planning/whole-nodes.js";
import { Conditions } from "../batch/conditions.js";
import type { Ledger } from "../ledger.js";
import type { Outlook } from "../outlook.js";
import { mayStartEarly, type BookedReservation, type JobRecord } from "../records.js";
import { jobRequest } from "../requests.js";
import { planFor } from "../reservation-admission.js";
import type { Engine } from "./engine.js";

/** Less than this is not worth a change. */
const LEAST_GAIN = 2 * SECOND;
const PAUSE_AFTER_REFUSAL = 10 * SECOND;

/**
 * A batch system would start a part outside its reservation at a time of its own choosing, so here a part starts early by
 * taking its reservation along. It moves only into what would stay idle.
 */
export class EarlyStarts {
  private notBefore: Instant = 0;

  constructor(
    private readonly ledger: Ledger,
    private readonly outlook: Outlook,
    private readonly engine: Pick<Engine, "secure">,
  ) {}

  /** The write wakes another pass, which starts the part, and looks for the next. */
  async moveOneUp(now: Instant): Promise<void> {
    const { ledger } = this;
    if (now < this.notBefore) return;
    const parts = ledger.waitingJobs().filter((job) => job.part && mayStartEarly(job));
    for (const job of new Conditions(ledger, now).met(parts)) {
      const moved = this.movedUp(job, now);
      if (!moved) continue;
      try {
        await this.engine.secure(moved);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        this.notBefore = now + PAUSE_AFTER_REFUSAL;
        return;
      }
      return ledger.reservations.put(moved);
    }
  }

  private movedUp(job: JobRecord, now: Instant): BookedReservation | undefined {
    const { ledger, outlook } = this;
    const reservation = ledger.reservationOf(job);
    if (!reservation?.part || reservation.booking.start - now < LEAST_GAIN) return undefined;
    const { booking: promised, credentials, terms } = reservation;
    const duration = promised.end - promised.start;
    const request = jobRequest(job.description, duration);
    const claimant = { request, credentials, wallTime: job.wallTime ?? duration, hosts: job.hosts, isAlone: true };
    // Most passes find no idle node, and need no forecast to see that.
    if (!planFor(reservation, ledger, now).fit(claimant, now)) return undefined;
    const booking = outlook.fitInstead(
      claimant,
      onWholeNodes(promised, (name) => ledger.nodeCalled(name)),
      now,
    );
    return booking && { ...reservation, terms: { ...terms, start: now }, booking };
  }
}
