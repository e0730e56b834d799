import type { Instant } from "../../../wsdl/model/time.js";
import type { Booking } from "../../planning/resources.js";
import { FULL_CYCLE, nextFenceChange } from "./fences.js";
import { eligibleJobs } from "./iteration.js";
import type { Plan } from "./plan.js";
import { nextProtectedStart, type Policy, type Snapshot } from "./policy.js";
import { ranked } from "./priority.js";

/** Running the policy forward costs the square of the queue's length, so jobs behind these get no forecast. */
export const FORECAST_DEPTH = 500;

export interface Forecast {
  /** How many eligible jobs are ahead of each now. */
  readonly places: ReadonlyMap<string, number>;
  /** In the order of their starts. */
  readonly planned: ReadonlyMap<string, Booking>;
  /** With all of those booked. */
  readonly plan: Plan;
}

/**
 * When and where each waiting job would start if every job used its whole wall time, no other came, and fairshare
 * stood still. It is the policy itself, run at each time that something changes.
 */
export function forecast(snapshot: Snapshot, now: Instant, policy: Policy): Forecast {
  const eligible = eligibleJobs(snapshot);
  const places = new Map(ranked(eligible, snapshot, now).map(({ id }, place) => [id, place]));
  const planned = new Map<string, Booking>();
  const plan = snapshot.plan.copy();
  let queue = eligible.filter(({ id }) => (places.get(id) ?? 0) < FORECAST_DEPTH);
  let commitments = [...snapshot.commitments];
  let { memory } = snapshot;
  let lastEvent = now;
  for (let time = now; queue.length > 0 && time <= lastEvent + FULL_CYCLE;) {
    const decisions = policy({ ...snapshot, plan, commitments, queue, memory }, time);
    for (const { job, booking } of decisions.starts) {
      planned.set(job.id, booking);
      plan.book(booking, job.credentials);
      commitments.push({ booking, credentials: job.credentials });
    }
    if (decisions.starts.length > 0) queue = queue.filter(({ id }) => !planned.has(id));
    commitments = commitments.filter(({ booking }) => booking.end > time);
    ({ memory } = decisions);
    const next = commitments.reduce(
      (first, { booking }) => Math.min(first, booking.end),
      nextProtectedStart(memory, time),
    );
    if (next !== Infinity) lastEvent = next;
    time = Math.min(next, nextFenceChange(plan.fences, time));
  }
  return { places, planned, plan };
}
