import { MINUTE, type Duration, type Instant, type Interval } from "../../wsdl/model/time.js";

/** The end of a booking is someone else's start, so SIGTERM comes a little before it. */
export function lastMoment({ start, end }: Interval, killGrace: Duration): Instant {
  return end - Math.min(killGrace, Math.floor((end - start) / 100));
}

/**
 * The latest start for a job in a reservation. A job as long as the reservation is meant to fit, although it cannot
 * start at the very first instant, so it may lose a little of its wall time.
 */
export function latestStartIn(booking: Interval, wallTime: Duration | undefined, killGrace: Duration): Instant {
  const allowance = Math.min(MINUTE, Math.floor((wallTime ?? 0) / 10));
  return Math.min(booking.end - (wallTime ?? 0) + allowance, lastMoment(booking, killGrace) - 1);
}
