import type { Instant } from "../../../wsdl/model/time.js";
import type { Booking } from "../../planning/resources.js";
import type { Policy, Snapshot } from "./policy.js";

/** Running the policy forward costs the square of the queue's length, so jobs behind these get no forecast. */
export const FORECAST_DEPTH = 500;

/**
 * When and where each waiting job would start if every job used its whole wall time and no other came. It is the
 * policy itself, run at each time that something is given back.
 */
export function forecast(snapshot: Snapshot, now: Instant, policy: Policy): Map<string, Booking> {
  const planned = new Map<string, Booking>();
  let { bookings } = snapshot;
  let queue = snapshot.queue.filter(({ early }) => !early).slice(0, FORECAST_DEPTH);
  for (let time = now; queue.length > 0 && time !== Infinity;) {
    const starts = policy({ ...snapshot, bookings, queue }, time);
    for (const { key, booking } of starts) planned.set(key, booking);
    queue = queue.filter(({ key }) => !planned.has(key));
    bookings = [...bookings, ...starts.map(({ booking }) => booking)].filter(({ end }) => end > time);
    time = bookings.reduce((next, { end }) => Math.min(next, end), Infinity);
  }
  return planned;
}
