import { Refusal } from "../../../wsdl/model/errors.js";
import { SECOND, type Duration, type Instant } from "../../../wsdl/model/time.js";
import { formatDuration } from "../../../wsdl/text/duration.js";
import { formatInstant } from "../../../wsdl/text/instant.js";
import { listOf } from "../../../wsdl/text/phrases.js";
import type { Booking } from "../../planning/resources.js";
import type { Ledger } from "../ledger.js";
import { lostNodes } from "../lost-nodes.js";
import type { JobRecord } from "../records.js";

/** How late a part may start when others start with it, or when its nodes are down. */
const START_TOLERANCE: Duration = 2 * SECOND;

/** A service that is alive has this long to end an overdue job itself. */
const WATCHDOG_DELAY: Duration = 3 * SECOND;

function toleranceAt({ settings }: Ledger): Duration {
  return settings.external?.startDelay ?? START_TOLERANCE;
}

/** The instants at which a waiting part may start, and at which it is late. */
export function partBoundaries(ledger: Ledger, { part }: JobRecord): Instant[] {
  return part ? [part.start, part.start + toleranceAt(ledger) + 1] : [];
}

/** The executor checks it too, since the service may die between recording a start and making it. */
export function startByOf(ledger: Ledger, { part }: JobRecord): Instant | undefined {
  return part?.ranks && part.start + toleranceAt(ledger);
}

export function whyDegraded(ledger: Ledger, job: JobRecord): string | undefined {
  const reservation = ledger.reservationOf(job);
  const lost = reservation ? lostNodes(ledger, reservation) : [];
  return reservation && lost.length > 0 ? `reservation ${reservation.id} has lost ${listOf(lost)}` : undefined;
}

/** Why a waiting part is given up, so that its dispatcher can plan the job again. */
export function whyLate(ledger: Ledger, job: JobRecord, now: Instant): string | undefined {
  const { part } = job;
  if (!part || now <= part.start + toleranceAt(ledger)) return undefined;
  const degraded = whyDegraded(ledger, job);
  const hasOwnBooking = ledger.reservationOf(job)?.part !== undefined;
  if (!part.ranks && !(degraded && hasOwnBooking)) return undefined;
  const cause = degraded ?? (part.committed ? undefined : "it was not committed");
  const late = `the part did not start within ${formatDuration(toleranceAt(ledger))} of ${formatInstant(part.start)}`;
  return cause ? `${late}: ${cause}` : late;
}

/** When the processes of a part that starts with this booking must be gone, whatever has become of the service. */
export function deadlineOf(ledger: Ledger, job: JobRecord, run: Booking, inReservation: boolean): Instant | undefined {
  if (!job.part) return undefined;
  const reservation = inReservation ? ledger.reservationOf(job) : undefined;
  if (!reservation) return run.end + WATCHDOG_DELAY;
  if (reservation.part) return reservation.booking.end + WATCHDOG_DELAY;
  // A user's reservation may be extended, so only the job's own wall time is certain.
  return job.wallTime === undefined ? undefined : run.start + job.wallTime + ledger.settings.killGrace + WATCHDOG_DELAY;
}

/** What was priced and planned with it would no longer be true. */
export function refuseIfPart({ id, part }: JobRecord): void {
  if (part) throw new Refusal("invalid", `job ${id} is a part of a dispatcher's job; change that job instead`);
}
