import { SECOND, type Instant } from "../../wsdl/model/time.js";
import { clusterWithin, type Booking } from "../planning/resources.js";
import type { Ledger } from "./ledger.js";
import type { Snapshot, WaitingJob } from "./policy/policy.js";
import { hasStarted, isForOneJob, type BookedReservation, type JobRecord, type StartedJob } from "./records.js";
import { jobRequest } from "./requests.js";
import { timeLimits } from "./time-limits.js";

/** A job holds its resources until it has really ended. One that is overdue is expected to last this much longer. */
const OVERRUN = SECOND;

function heldBy(ledger: Ledger, job: StartedJob, now: Instant): Booking {
  const { killAt } = timeLimits(ledger, job);
  return { ...job.run.booking, end: killAt > now ? killAt : now + OVERRUN };
}

/** What is promised on the site: live reservations, and the running jobs that none of them covers. */
export function commitments(ledger: Ledger, now: Instant): Booking[] {
  const live = ledger.bookedReservations().filter((reservation) => ledger.isLive(reservation, now));
  const liveKeys = new Set<string | undefined>(live.map(({ key }) => key));
  const uncovered = ledger.runningJobs().filter((job) => !job.run.inReservation || !liveKeys.has(job.reservationKey));
  return [...live.map(({ booking }) => booking), ...uncovered.map((job) => heldBy(ledger, job, now))];
}

/** The site outside its reservations. */
export function siteSnapshot(ledger: Ledger, now: Instant): Snapshot {
  const { cluster, killGrace } = ledger.settings;
  const queue = ledger.waitingJobs().flatMap((job): WaitingJob | [] => {
    const reservation = ledger.reservationOf(job);
    if (reservation && !(job.description.earlyStart && ledger.stateOf(reservation, now) === "Reserved")) return [];
    const { start = 0, end = 0 } = reservation?.booking ?? {};
    const request = jobRequest(job.description, job.wallTime === undefined ? end - start : job.wallTime + killGrace);
    const early = reservation && { promised: isForOneJob(reservation) ? reservation.booking : undefined };
    return { key: job.key, request, early };
  });
  return { cluster, bookings: commitments(ledger, now), queue };
}

/** A reservation is a small cluster of its own, with its own queue. */
export function reservationSnapshot(ledger: Ledger, reservation: BookedReservation, now: Instant): Snapshot {
  const { booking } = reservation;
  const jobs = ledger.jobsOf(reservation);
  const running = jobs.filter(hasStarted).filter((job) => job.state === "Active" && job.run.inReservation);
  const waiting = (job: JobRecord): WaitingJob => ({
    key: job.key,
    request: jobRequest(job.description, Math.min(job.wallTime ?? Infinity, booking.end - now)),
  });
  return {
    cluster: clusterWithin(booking, ledger.settings.cluster),
    bookings: running.map((job) => heldBy(ledger, job, now)),
    queue: jobs.filter(({ state }) => state === "Pending").map(waiting),
  };
}
