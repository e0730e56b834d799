import type { JobDescription } from "../../wsdl/model/job-description.js";
import type { JobFailure } from "../../wsdl/model/job-failure.js";
import type { Duration, Instant } from "../../wsdl/model/time.js";
import { formatDuration } from "../../wsdl/text/duration.js";
import { latestStartIn } from "../planning/latest-start.js";
import { clusterWithin } from "../planning/resources.js";
import { shortfall } from "../planning/shortfall.js";
import { whyLate } from "./agent/part-rules.js";
import type { Ledger, SiteSettings } from "./ledger.js";
import { withinFilter } from "./node-attributes.js";
import { isForOneJob, type BookedReservation, type JobRecord } from "./records.js";
import { jobRequest } from "./requests.js";

// Each gives the reason why a job cannot run in a reservation, or undefined if it knows of none.

export function reservationFailure(ledger: Ledger, job: JobRecord, now: Instant): JobFailure | undefined {
  const reservation = ledger.reservationOf(job);
  if (ledger.reservations.lost.includes(job.reservationKey ?? "") && !reservation)
    return { kind: "reservation", message: "the record of its reservation was damaged, and has been set aside" };
  if (!reservation) return undefined;
  const missed = job.run
    ? undefined
    : (whyLate(ledger, job, now) ?? whyTooShort(job.wallTime, reservation, ledger.settings.killGrace, now));
  const message = whyClosed(ledger, reservation, now) ?? missed;
  return message === undefined ? undefined : { kind: "reservation", message };
}

export function whyClosed(ledger: Ledger, reservation: BookedReservation, now: Instant): string | undefined {
  const reasons: Partial<Record<string, string>> = {
    Ended: "has ended",
    Cancelled: "was cancelled",
    Expired: "was not committed in time",
  };
  const reason = reasons[ledger.stateOf(reservation, now)];
  return reason && `reservation ${reservation.id} ${reason}`;
}

export function whyTaken(ledger: Ledger, reservation: BookedReservation, submissionId?: string): string | undefined {
  const { id, terms } = reservation;
  if (terms.submissionId !== undefined && terms.submissionId !== submissionId) {
    return `reservation ${id} is for the job with the JobID ${terms.submissionId}`;
  }
  const [user] = isForOneJob(reservation) ? ledger.jobsOf(reservation) : [];
  return user && `reservation ${id} is for one job, and job ${user.id} has it`;
}

export function whyNotFitting(
  description: JobDescription,
  { id, booking }: Pick<BookedReservation, "id" | "booking">,
  settings: SiteSettings,
  now: Instant,
): string | undefined {
  const { cluster, killGrace } = settings;
  const room = withinFilter(description.filter, clusterWithin(booking, cluster), `reservation ${id}`, settings);
  const tooSmall = shortfall(jobRequest(description, 1), ...room);
  return tooSmall ?? whyTooShort(description.wallTime, { id, booking }, killGrace, now);
}

export function whyTooShort(
  wallTime: Duration | undefined,
  { id, booking }: Pick<BookedReservation, "id" | "booking">,
  killGrace: Duration,
  now: Instant,
): string | undefined {
  const start = Math.max(now, booking.start);
  if (start <= latestStartIn(booking, wallTime, killGrace)) return undefined;
  if (wallTime === undefined) return `reservation ${id} is at its end`;
  const room = `${formatDuration(Math.max(0, booking.end - start))}${start > booking.start ? " left" : ""}`;
  return `reservation ${id} has ${room}, which is less than the job's wall time of ${formatDuration(wallTime)}`;
}
