import { SECOND, type Duration, type Instant } from "../../wsdl/model/time.js";
import { clusterWithin, nodesOf } from "../planning/resources.js";
import { onWholeNodes } from "../planning/whole-nodes.js";
import { Conditions } from "./batch/conditions.js";
import type { Ledger } from "./ledger.js";
import type { Past } from "./past.js";
import type { AccessList } from "./policy/credentials.js";
import { NO_USAGE } from "./policy/fairshare.js";
import { fenceOnce, type Fence } from "./policy/fences.js";
import type { Yardstick } from "./policy/job-size.js";
import { Plan, type Commitment } from "./policy/plan.js";
import { NO_MEMORY, type Snapshot, type WaitingJob } from "./policy/policy.js";
import { PRESETS } from "./policy/presets.js";
import { Rules } from "./policy/rules.js";
import { RunHistory } from "./policy/run-history.js";
import { hasStarted, isForOneJob, mayStartEarly, runKeyOf } from "./records.js";
import type { BookedReservation, JobRecord, ReservationRecord, StartedJob } from "./records.js";
import { jobRequest } from "./requests.js";
import { timeLimits } from "./time-limits.js";

/** A job holds its resources until it has really ended. One that is overdue is expected to last this much longer. */
const OVERRUN = SECOND;

/** The site's rules were applied when a reservation was booked. Inside it, jobs simply take turns. */
const WITHIN_RESERVATION = { rules: new Rules(PRESETS.easy), history: new RunHistory() };

function heldBy(ledger: Ledger, job: StartedJob, now: Instant): Commitment {
  const { killAt } = timeLimits(ledger, job);
  const { credentials, run, submissionId: id = "" } = job;
  return {
    booking: { ...run.booking, end: killAt > now ? killAt : now + OVERRUN },
    credentials,
    part: job.part && { id },
  };
}

export function accessListOf({ terms }: Pick<ReservationRecord, "terms">): AccessList {
  const { users: user, allowedGroups: group, allowedProjects: account, allowedQueues, allowedQos: qos } = terms;
  return { user, group, account, class: allowedQueues, qos };
}

export function fenceOf(reservation: BookedReservation): Fence {
  return fenceOnce(reservation.id, nodesOf(reservation.booking), accessListOf(reservation), reservation.booking);
}

/** What is promised: live reservations, and the running jobs that none of them covers. The reservation whose key is `except` is left out, with its jobs. */
export function commitments(ledger: Ledger, now: Instant, except?: string): Commitment[] {
  const covering = ledger.liveReservations(now).filter(({ terms }) => !terms.administrative);
  const others = covering.filter(({ key }) => key !== except);
  if (ledger.outside) {
    const held = others.map((it) => ({ ...it, booking: onWholeNodes(it.booking, (name) => ledger.nodeCalled(name)) }));
    return [...held, ...ledger.outside.running(new Set(covering.map(({ number }) => number)), now)];
  }
  const coveringKeys = new Set<string | undefined>(covering.map(({ key }) => key));
  const isCovered = ({ run, reservationKey }: StartedJob): boolean =>
    run.inReservation ? coveringKeys.has(reservationKey) : except !== undefined && reservationKey === except;
  return [
    ...others,
    ...ledger.runningJobs().flatMap((job) => ((job.fork ?? isCovered(job)) ? [] : heldBy(ledger, job, now))),
  ];
}

export function fences(ledger: Ledger, now: Instant): Fence[] {
  const administrative = ledger.liveReservations(now).filter(({ terms }) => terms.administrative);
  return [...ledger.standingFences, ...administrative.map(fenceOf), ...(ledger.outside?.fences ?? [])];
}

/** A long queue is much the same from one pass to the next. */
const described = new WeakMap<JobRecord, { readonly yardstick: Yardstick; readonly waiting: WaitingJob }>();

function waitingJob({ yardstick }: Ledger, job: JobRecord, wallTime: Duration, duration: Duration): WaitingJob {
  const known = described.get(job);
  if (
    known?.yardstick === yardstick &&
    known.waiting.wallTime === wallTime &&
    known.waiting.request.duration === duration
  )
    return known.waiting;
  const { id, credentials, submittedAt, hosts } = job;
  const request = jobRequest(job.description, duration);
  const size = yardstick.sizeOf(request);
  const waiting = { id, credentials, submittedAt, wallTime, request, hosts, size, priority: job.batch?.priority };
  described.set(job, { yardstick, waiting });
  return waiting;
}

/** The job as it competes for the site outside reservations, if it does. */
function inSiteQueue(ledger: Ledger, job: JobRecord, now: Instant): WaitingJob | undefined {
  if (job.fork) return undefined;
  const reservation = ledger.reservationOf(job);
  const { start = 0, end = 0 } = reservation?.booking ?? {};
  const { wallTime = end - start } = job;
  const waiting = waitingJob(
    ledger,
    job,
    wallTime,
    wallTime + (job.wallTime === undefined ? 0 : ledger.settings.killGrace),
  );
  if (!reservation) return waiting;
  const state = ledger.stateOf(reservation, now);
  if (reservation.terms.administrative) {
    return state === "Reserved" || state === "Active" ? { ...waiting, inside: fenceOf(reservation) } : undefined;
  }
  if (!mayStartEarly(job) || ledger.outside || state !== "Reserved") return undefined;
  return { ...waiting, early: { promised: isForOneJob(reservation) ? reservation : undefined } };
}

export function siteSnapshot(ledger: Ledger, past: Past, now: Instant): Snapshot {
  const promised = commitments(ledger, now);
  const queue: WaitingJob[] = [];
  const byRun = new Map<string, WaitingJob>();
  for (const job of new Conditions(ledger, now).met(ledger.waitingJobs())) {
    const waiting = inSiteQueue(ledger, job, now);
    if (waiting && ledger.outside) byRun.set(runKeyOf(job), waiting);
    else if (waiting) queue.push(waiting);
  }
  return {
    plan: Plan.of(ledger.upCluster(), ledger.regime.rules, fences(ledger, now), promised),
    commitments: promised,
    queue: ledger.outside?.queue(byRun) ?? queue,
    shares: past.sharesAt(now),
    history: past.history,
    memory: past.memory,
  };
}

/** An advance reservation is a small cluster of its own, with its own queue. */
export function reservationSnapshot(ledger: Ledger, reservation: BookedReservation, now: Instant): Snapshot {
  const { booking } = reservation;
  const jobs = ledger.jobsOf(reservation);
  const running = jobs.filter(hasStarted).filter((job) => job.state === "Active" && job.run.inReservation);
  const held = running.map((job) => heldBy(ledger, job, now));
  const waiting = (job: JobRecord): WaitingJob => {
    const duration = Math.max(1, Math.min(job.wallTime ?? Infinity, booking.end - now));
    return waitingJob(ledger, job, duration, duration);
  };
  return {
    plan: Plan.of(clusterWithin(booking, ledger.upCluster()), WITHIN_RESERVATION.rules, [], held),
    commitments: held,
    queue: new Conditions(ledger, now).met(jobs).map(waiting),
    shares: NO_USAGE,
    history: WITHIN_RESERVATION.history,
    memory: NO_MEMORY,
  };
}
