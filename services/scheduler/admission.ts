import { refuseUnsupported } from "../../wsdl/model/job-support.js";
import { Refusal } from "../../wsdl/model/errors.js";
import type { JobDescription } from "../../wsdl/model/job-description.js";
import type { Submission } from "../../wsdl/model/job.js";
import type { User } from "../../wsdl/model/managers.js";
import { startWindow, type StartWindow } from "../../wsdl/model/reservation-rules.js";
import type { ReservationTerms } from "../../wsdl/model/reservation.js";
import type { Duration, Instant } from "../../wsdl/model/time.js";
import { formatDuration } from "../../wsdl/text/duration.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import { clusterWithin, type Request } from "../planning/resources.js";
import { shortfall } from "../planning/shortfall.js";
import type { Ledger, SiteSettings } from "./ledger.js";
import { isForOneJob, type BookedReservation } from "./records.js";
import { jobRequest, reservationRequest } from "./requests.js";
import { latestStartIn } from "./time-limits.js";

const QUEUE = "batch";

export type Admission = { readonly account: string } & (
  | { readonly wallTime: Duration; readonly reservation?: undefined }
  | { readonly wallTime?: Duration; readonly reservation: BookedReservation }
);

/** Refuses a job that could never run as it asks, so that it does not wait for nothing. */
export function admitJob(ledger: Ledger, user: User, submission: Submission, now: Instant): Admission {
  const { settings } = ledger;
  const { description } = submission;
  checkDescription(description, settings);
  const account = user.accountFor(description.localUserId);
  if (description.reservationId === undefined) {
    const wallTime = description.wallTime ?? settings.defaultWallTime;
    checkSize(jobRequest(description, wallTime), settings);
    return { account, wallTime };
  }

  const reservation = ledger.reservationNamed(description.reservationId);
  if (!reservation) {
    throw new Refusal("unknown", `${settings.name} has no reservation ${excerpt(description.reservationId)}`);
  }
  const { id, owner, terms } = reservation;
  const listed = (name: string): boolean => (name.startsWith("/") ? user.hasSubject(name) : name === account);
  if (!user.hasSubject(owner) && !terms.users?.some(listed)) {
    throw new Refusal("forbidden", `reservation ${id} belongs to another user, who has not shared it with you`);
  }
  const problem = whyClosed(ledger, reservation, now) ?? whyTaken(ledger, reservation, submission.submissionId);
  if (problem) throw new Refusal("invalid", problem);
  const misfit = whyNotFitting(description, reservation, settings, now);
  if (misfit) throw new Refusal("impossible", misfit);
  return { account, wallTime: description.wallTime, reservation };
}

/** Refuses terms that could never be booked. Whether they are free is another question. */
export function admitTerms(
  terms: ReservationTerms,
  settings: SiteSettings,
  now: Instant,
): { window: StartWindow; request: Request } {
  const { job } = terms;
  if (job) checkDescription(job, settings);
  const window = startWindow(terms, now, job && (job.wallTime ?? settings.defaultWallTime) + settings.killGrace);
  const request = reservationRequest(terms, window.duration);
  checkSize(request, settings);
  return { window, request };
}

export function checkSize(request: Request, { cluster, name }: SiteSettings): void {
  const problem = shortfall(request, cluster, name);
  if (problem) throw new Refusal("impossible", problem);
}

function checkDescription(description: JobDescription, { name }: SiteSettings): void {
  refuseUnsupported(description);
  const { queue = QUEUE } = description;
  if (queue !== QUEUE) throw new Refusal("impossible", `${name} has no queue ${excerpt(queue)}; its queue is ${QUEUE}`);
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

function whyTaken(ledger: Ledger, reservation: BookedReservation, submissionId?: string): string | undefined {
  const { id, terms } = reservation;
  if (terms.submissionId !== undefined && terms.submissionId !== submissionId) {
    return `reservation ${id} is for the job with the JobID ${terms.submissionId}`;
  }
  const [user] = isForOneJob(reservation) ? ledger.jobsOf(reservation) : [];
  return user && `reservation ${id} is for one job, and job ${user.id} has it`;
}

export function whyNotFitting(
  description: JobDescription,
  { id, booking }: BookedReservation,
  { cluster, killGrace }: SiteSettings,
  now: Instant,
): string | undefined {
  const tooSmall = shortfall(jobRequest(description, 1), clusterWithin(booking, cluster), `reservation ${id}`);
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
