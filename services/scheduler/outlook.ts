import { SECOND, type Instant } from "../../wsdl/model/time.js";
import { formatInstant } from "../../wsdl/text/instant.js";
import { counted } from "../../wsdl/text/phrases.js";
import { nodesOf, type Booking, type Request } from "../planning/resources.js";
import { describeRequest, shortfall } from "../planning/shortfall.js";
import { Timeline } from "../planning/timeline.js";
import type { Ledger } from "./ledger.js";
import { forecast, FORECAST_DEPTH } from "./policy/forecast.js";
import type { Policy, Snapshot } from "./policy/policy.js";
import type { BookedReservation, JobRecord } from "./records.js";
import { reservationSnapshot, siteSnapshot } from "./snapshots.js";
import { latestStartIn } from "./time-limits.js";

/** With no change, a forecast ages only through jobs that overrun. */
const FORECAST_LIFETIME = SECOND;

export interface Prospect {
  readonly expectedStart?: Instant;
  readonly waitReason?: string;
}

interface Forecast {
  readonly snapshot: Snapshot;
  readonly planned: ReadonlyMap<string, Booking>;
  /** How many jobs are ahead of each. */
  readonly places: ReadonlyMap<string, number>;
}

/** Answers "when, and why not sooner?". Forecasts are made when someone asks, and shared until something changes. */
export class Outlook {
  private cache = { version: -1, madeAt: 0, forecasts: new Map<string | undefined, Forecast>() };

  constructor(
    private readonly ledger: Ledger,
    private readonly policy: Policy,
  ) {}

  prospectOf(job: JobRecord, now: Instant): Prospect {
    if (job.state !== "Pending") return {};
    const reservation = this.ledger.reservationOf(job);
    return reservation ? this.prospectInReservation(job, reservation, now) : this.prospectInQueue(job, now);
  }

  /** The earliest start that moves no running job, no reservation and no waiting job's expected start. */
  earliestStart(request: Request, now: Instant): Instant | undefined {
    const { planned, places } = this.forecastFor(undefined, now);
    const lastPlanned = [...planned.values()].at(-1)?.start ?? now;
    return this.timeline(now).earliestFit(request, places.size > FORECAST_DEPTH ? lastPlanned : now)?.start;
  }

  /** Nodes on which `request` would delay no waiting job, if there are such. */
  quietNodes(request: Request, start: Instant, now: Instant): string[] {
    const booking = this.ledger.waitingJobs().length > 0 ? this.timeline(now).fit(request, start) : undefined;
    return booking ? nodesOf(booking) : [];
  }

  private prospectInQueue(job: JobRecord, now: Instant): Prospect {
    const { snapshot, planned, places } = this.forecastFor(undefined, now);
    const expectedStart = planned.get(job.key)?.start;
    if (expectedStart !== undefined && expectedStart <= now) return { expectedStart, waitReason: "it is starting" };
    const ahead = places.get(job.key) ?? 0;
    if (ahead > 0) return { expectedStart, waitReason: `it is behind ${counted(ahead, "waiting job")}` };
    const request = snapshot.queue.find(({ key }) => key === job.key)?.request;
    if (!request) return {};
    const never = shortfall(request, snapshot.cluster, this.ledger.settings.name);
    return { expectedStart, waitReason: never ?? `it needs ${describeRequest(request)} free for its whole wall time` };
  }

  private prospectInReservation(job: JobRecord, reservation: BookedReservation, now: Instant): Prospect {
    const { id, booking } = reservation;
    const { snapshot, planned } = this.forecastFor(reservation, now);
    const start = planned.get(job.key)?.start;
    const inTime = start !== undefined && start <= latestStartIn(booking, job.wallTime, this.ledger.settings.killGrace);
    const expectedStart = inTime ? start : undefined;
    const request = snapshot.queue.find(({ key }) => key === job.key)?.request;
    const never = start === undefined && request && shortfall(request, snapshot.cluster, `reservation ${id}`);
    if (never) return { waitReason: never };
    if (reservation.state === "Held") return { expectedStart, waitReason: `reservation ${id} is not committed yet` };
    if (start !== undefined && start <= now) return { expectedStart, waitReason: "it is starting" };
    if (start !== booking.start) return { expectedStart, waitReason: `other jobs fill reservation ${id}` };
    return { expectedStart, waitReason: `reservation ${id} opens at ${formatInstant(booking.start)}` };
  }

  private timeline(now: Instant): Timeline {
    const { snapshot, planned } = this.forecastFor(undefined, now);
    return new Timeline(snapshot.cluster, [...snapshot.bookings, ...planned.values()]);
  }

  private forecastFor(reservation: BookedReservation | undefined, now: Instant): Forecast {
    const { ledger } = this;
    if (this.cache.version !== ledger.version || Math.abs(now - this.cache.madeAt) > FORECAST_LIFETIME) {
      this.cache = { version: ledger.version, madeAt: now, forecasts: new Map() };
    }
    const cached = this.cache.forecasts.get(reservation?.key);
    if (cached) return cached;
    const from = Math.max(now, reservation?.booking.start ?? now);
    const snapshot = reservation ? reservationSnapshot(ledger, reservation, from) : siteSnapshot(ledger, from);
    const places = new Map(snapshot.queue.filter(({ early }) => !early).map(({ key }, place) => [key, place]));
    const made = { snapshot, places, planned: forecast(snapshot, from, this.policy) };
    this.cache.forecasts.set(reservation?.key, made);
    return made;
  }
}
