import type { JobFailure } from "../../wsdl/model/job-failure.js";
import type { Duration, Instant } from "../../wsdl/model/time.js";
import { formatDuration } from "../../wsdl/text/duration.js";
import { formatInstant } from "../../wsdl/text/instant.js";
import { lastMoment } from "../planning/latest-start.js";
import type { Ledger } from "./ledger.js";
import type { BookedReservation, StartedJob } from "./records.js";

export interface TimeLimits {
  /** When the job gets SIGTERM, and why. */
  readonly stopAt: Instant;
  readonly failure: JobFailure;
  /** When it gets SIGKILL. This is never after the end of what was booked for it. */
  readonly killAt: Instant;
}

export function timeLimits(ledger: Ledger, job: StartedJob): TimeLimits {
  const { killGrace } = ledger.settings;
  const reservation = job.run.inReservation ? ledger.reservationOf(job) : undefined;
  const booking = reservation?.booking ?? job.run.booking;
  const { start } = job.run.booking;
  const byWallTime = start + (job.wallTime ?? Infinity);
  const stopAt = job.stopping?.at ?? Math.min(byWallTime, lastMoment(booking, killGrace));
  // A part's own reservation is just its wall time, less the moment that it took to start.
  const isCutShort = reservation && !reservation.part && stopAt < byWallTime;
  const failure = isCutShort
    ? reservationEnded(reservation)
    : overran((reservation?.part && job.wallTime) ?? stopAt - start);
  return { stopAt, failure, killAt: Math.min(stopAt + killGrace, booking.end) };
}

function overran(wallTime: Duration): JobFailure {
  return { kind: "wallTime", message: `the job ran past its wall time of ${formatDuration(wallTime)}` };
}

function reservationEnded({ id, booking }: BookedReservation): JobFailure {
  return { kind: "reservation", message: `reservation ${id} ended at ${formatInstant(booking.end)}` };
}
