import type { Supply } from "../../wsdl/model/forecast.js";
import { SECOND, type Instant } from "../../wsdl/model/time.js";
import { formatInstant } from "../../wsdl/text/instant.js";
import { counted } from "../../wsdl/text/phrases.js";
import { latestStartIn } from "../planning/latest-start.js";
import { nodesOf, type Booking } from "../planning/resources.js";
import { describeRequest, shortfall } from "../planning/shortfall.js";
import { whyDegraded } from "./agent/part-rules.js";
import { Conditions } from "./batch/conditions.js";
import type { Ledger } from "./ledger.js";
import type { Past } from "./past.js";
import { whyCapped } from "./policy/fairshare.js";
import { forecast, FORECAST_DEPTH, type Forecast } from "./policy/forecast.js";
import { iterate } from "./policy/iteration.js";
import { whyNever } from "./policy/obstacles.js";
import type { Claimant } from "./policy/plan.js";
import type { Snapshot, WaitingJob } from "./policy/policy.js";
import { supplyOf } from "./policy/pricing.js";
import { describeLimit } from "./policy/throttle.js";
import { isPart, runKeyOf, type BookedReservation, type JobRecord, type PartJob } from "./records.js";
import { reservationSnapshot, siteSnapshot } from "./snapshots.js";

/** With no change, a forecast ages only through priorities and jobs that overrun. */
const FORECAST_LIFETIME = SECOND;
/** One that is slow to make lasts so many times as long, or each job of a listing would find the last one expired. */
const LIFETIME_PER_WORK = 10;

export interface Prospect {
  readonly expectedStart?: Instant;
  readonly waitReason?: string;
}

interface View extends Forecast {
  readonly snapshot: Snapshot;
  readonly jobs: ReadonlyMap<string, WaitingJob>;
}

interface Cache {
  readonly version: number;
  readonly madeAt: Instant;
  readonly conditions: Conditions;
  readonly views: Map<string | undefined, View>;
  /** The milliseconds that those have taken. */
  work: number;
}

/** Answers "when, and why not sooner?". Forecasts are made when someone asks, and shared until something changes. */
export class Outlook {
  private cache: Cache | undefined;

  constructor(
    private readonly ledger: Ledger,
    private readonly past: Past,
  ) {}

  prospectOf(job: JobRecord, now: Instant): Prospect {
    if (job.state !== "Pending") return {};
    return isPart(job) && !job.part.isErrand ? this.prospectOfPart(job, now) : this.prospectOfWaiting(job, now);
  }

  /** Where and when the forecast has a job that waits. */
  expectedBooking(job: JobRecord, now: Instant): Booking | undefined {
    const reservation = this.ledger.reservationOf(job);
    return this.viewOf(reservation?.terms.administrative ? undefined : reservation, now).planned.get(job.id);
  }

  /** What is for sale to dispatchers. */
  supply(now: Instant): Supply {
    const view = this.viewOf(undefined, now);
    const { offer, external } = this.ledger.settings;
    const supply = supplyOf(view.snapshot, view, offer.tariff, now, ({ part }) => part?.id);
    return external ? { ...supply, wholeNodes: true } : supply;
  }

  /** The earliest window that moves no running job, no reservation and no waiting job's expected start. */
  earliestFit(claimant: Claimant, now: Instant): Booking | undefined {
    const { planned, places, plan } = this.viewOf(undefined, now);
    const lastPlanned = [...planned.values()].at(-1)?.start ?? now;
    return plan.earliestFit(claimant, places.size > FORECAST_DEPTH ? Math.max(now, lastPlanned) : now);
  }

  /** Where the claimant could start now if it gave up `promised`, and delay no waiting job. */
  fitInstead(claimant: Claimant, promised: Booking, now: Instant): Booking | undefined {
    const plan = this.viewOf(undefined, now).plan.copy();
    plan.release(promised, claimant.credentials);
    return plan.fit(claimant, now);
  }

  /** Nodes on which the claimant would delay no waiting job, if there are such. */
  quietNodes(claimant: Claimant, start: Instant, now: Instant): string[] {
    const mayWait = this.ledger.outside !== undefined || this.ledger.waitingJobs().length > 0;
    const booking = mayWait && this.viewOf(undefined, now).plan.fit(claimant, start);
    return booking ? nodesOf(booking) : [];
  }

  /** A dispatcher plans again when a part has no expected start, so only lost nodes take that away. */
  private prospectOfPart(job: PartJob, now: Instant): Prospect {
    const degraded = whyDegraded(this.ledger, job);
    if (degraded) return { waitReason: degraded };
    const { expectedStart = now, waitReason } = this.prospectOfWaiting(job, now);
    const opening = this.ledger.reservationOf(job)?.booking.start ?? now;
    return { expectedStart: Math.max(expectedStart, opening, job.part.start), waitReason };
  }

  private prospectOfWaiting(job: JobRecord, now: Instant): Prospect {
    const unmet = this.cacheAt(now).conditions.unmet(job);
    if (unmet) return { waitReason: unmet.reason };
    const obstacle = this.ledger.outside?.obstacleTo(runKeyOf(job));
    if (obstacle) return { waitReason: obstacle };
    if (job.fork) return { waitReason: "it starts as soon as the site has room for its Fork processes" };
    const reservation = this.ledger.reservationOf(job);
    if (reservation && !reservation.terms.administrative) return this.prospectInReservation(job, reservation, now);
    const view = this.viewOf(undefined, now);
    const waiting = view.jobs.get(job.id);
    const expectedStart = view.planned.get(job.id)?.start;
    if (expectedStart !== undefined && expectedStart <= now) return { expectedStart, waitReason: "it is starting" };
    const unopened = reservation && whyNotOpen(reservation, now);
    return { expectedStart, waitReason: unopened ?? (waiting && this.whyWaiting(waiting, view, now)) };
  }

  private whyWaiting(job: WaitingJob, { snapshot: { plan, shares }, places, planned }: View, now: Instant): string {
    const capped = whyCapped(plan.rules.standingOf(job.credentials), shares);
    if (capped) return capped;
    const ahead = places.get(job.id) ?? 0;
    const { name, cluster } = this.ledger.settings;
    const site = plan.cluster.nodes.length < cluster.nodes.length ? `${name}, without its nodes that are down,` : name;
    const never = !planned.has(job.id) && ahead < FORECAST_DEPTH && whyNever(job, plan, site, now);
    if (never) return never;
    for (const level of ["hard", "soft"] as const) {
      const limit = plan.limitInTheWay(job.credentials, job.size, now, level);
      if (limit) return `it would pass ${describeLimit(limit, level)}`;
    }
    if (ahead > 0) return `it is behind ${counted(ahead, "waiting job")}`;
    if (plan.fit(job, now)) return "the site's policy has not chosen it";
    return `it needs ${describeRequest(job.request)} free for its whole wall time`;
  }

  private prospectInReservation(job: JobRecord, reservation: BookedReservation, now: Instant): Prospect {
    const { id, booking } = reservation;
    const { snapshot, planned, jobs } = this.viewOf(reservation, now);
    const start = planned.get(job.id)?.start;
    const inTime = start !== undefined && start <= latestStartIn(booking, job.wallTime, this.ledger.settings.killGrace);
    const expectedStart = inTime ? start : undefined;
    const request = jobs.get(job.id)?.request;
    const never = start === undefined && request && shortfall(request, snapshot.plan.cluster, `reservation ${id}`);
    if (never) return { waitReason: `with nodes down, ${never}` };
    const isFirst = start !== undefined && start <= Math.max(now, booking.start);
    if (!isFirst && reservation.state !== "Held")
      return { expectedStart, waitReason: `other jobs fill reservation ${id}` };
    return { expectedStart, waitReason: whyNotOpen(reservation, now) ?? "it is starting" };
  }

  private cacheAt(now: Instant): Cache {
    const { ledger, cache } = this;
    const lifetime = Math.max(FORECAST_LIFETIME, LIFETIME_PER_WORK * (cache?.work ?? 0));
    if (cache?.version === ledger.version && Math.abs(now - cache.madeAt) <= lifetime) return cache;
    return (this.cache = {
      version: ledger.version,
      madeAt: now,
      conditions: new Conditions(ledger, now),
      views: new Map(),
      work: 0,
    });
  }

  private viewOf(reservation: BookedReservation | undefined, now: Instant): View {
    const { ledger } = this;
    const cache = this.cacheAt(now);
    const cached = cache.views.get(reservation?.key);
    if (cached) return cached;
    const began = performance.now();
    const from = Math.max(now, reservation?.booking.start ?? now);
    const snapshot = reservation
      ? reservationSnapshot(ledger, reservation, from)
      : siteSnapshot(ledger, this.past, from);
    const jobs = new Map(snapshot.queue.map((job) => [job.id, job]));
    const view = { snapshot, jobs, ...forecast(snapshot, from, reservation ? iterate : ledger.regime.policy) };
    cache.views.set(reservation?.key, view);
    cache.work += performance.now() - began;
    return view;
  }
}

function whyNotOpen({ id, state, booking }: BookedReservation, now: Instant): string | undefined {
  if (state === "Held") return `reservation ${id} is not committed yet`;
  return booking.start > now ? `reservation ${id} opens at ${formatInstant(booking.start)}` : undefined;
}
