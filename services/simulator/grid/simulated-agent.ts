import type { Access } from "../../../wsdl/model/agent.js";
import type { Supply } from "../../../wsdl/model/forecast.js";
import { HOUR, type Duration, type Instant } from "../../../wsdl/model/time.js";
import { Market } from "../../planning/market.js";
import { nodesOf, type Booking } from "../../planning/resources.js";
import { forecast } from "../../scheduler/policy/forecast.js";
import type { Snapshot } from "../../scheduler/policy/policy.js";
import { supplyOf, type Tariff } from "../../scheduler/policy/pricing.js";
import type { Run, SimulatedSite } from "../simulated-site.js";
import type { TraceJob } from "../swf.js";
import { atSpeed, type GlobalJob } from "./workload.js";

/** Priorities age, and a timetable is published only so far ahead. */
const FORECAST_LIFETIME = HOUR;

interface Dated {
  readonly supply: Supply;
  readonly version: number;
  readonly madeAt: Instant;
}

/** A simulated site as the dispatcher sees it: by a forecast that may be out of date, and by its answers. */
export class SimulatedAgent {
  private published: Dated | undefined;
  private latest: Dated | undefined;
  private bookedSince: Booking[] = [];
  private hasRefusedPrice = false;

  constructor(
    readonly site: SimulatedSite,
    readonly speed: number,
    private readonly tariff: Tariff,
    private readonly forecastGap: Duration,
  ) {}

  /** Undefined if it could never run here, even in part. */
  accessFor(global: GlobalJob, now: Instant): Omit<Access, "wallTime"> | undefined {
    const { machine, idlePlan, processors } = this.site;
    const job = atSpeed(global, this.speed);
    const fits = (width: number): boolean => !!idlePlan.earliestFit(machine.waiting({ ...job, width }, job.id), now);
    let mostProcessors = global.maySplit ? Math.min(job.width, processors) : job.width;
    while (mostProcessors > 0 && !fits(mostProcessors)) mostProcessors = global.maySplit ? mostProcessors - 1 : 0;
    if (mostProcessors === 0) return undefined;

    const waiting = machine.waiting(job, job.id);
    const { mayUse } = idlePlan.rules.standingOf(waiting.credentials);
    const against = idlePlan.fencesAgainst(waiting);
    return {
      duration: job.wallTime,
      memory: 0,
      mostProcessors,
      hosts: mayUse && machine.cluster.nodes.filter(mayUse).map(({ name }) => name),
      admittedTo: idlePlan.fences.filter((fence) => !against.includes(fence)).map(({ name }) => name),
    };
  }

  /** The first time at which it may tell of a change; Infinity if it has none to tell. */
  nextForecast(): Instant {
    const { published } = this;
    if (!published) return -Infinity;
    const isCurrent = published.version === this.site.version && !this.hasRefusedPrice;
    return isCurrent ? Infinity : published.madeAt + this.forecastGap;
  }

  /** Its latest forecast, with what the dispatcher has booked since. */
  market(now: Instant): Market {
    if (!this.published || now >= Math.min(this.nextForecast(), this.published.madeAt + FORECAST_LIFETIME)) {
      [this.published, this.bookedSince, this.hasRefusedPrice] = [this.current(now), [], false];
    }
    const market = new Market(this.published.supply);
    for (const booking of this.bookedSince) market.book(booking);
    return market;
  }

  noteBooked(booking: Booking): void {
    this.bookedSince.push(booking);
  }

  /** What the booking costs as things are now, and Infinity if it has no room. `replaces` is no obstacle to it. */
  quote(job: TraceJob, booking: Booking, replaces: Run | undefined, now: Instant): number {
    const snapshot = replaces ? without(replaces, this.site.snapshot()) : this.site.snapshot();
    const claimant = { ...this.site.machine.waiting(job, job.id), hosts: nodesOf(booking) };
    if (!snapshot.plan.fit(claimant, booking.start)) return Infinity;
    if (this.tariff.coefficient === 0 && this.tariff.idle === 0) return 0;
    const market = new Market(this.current(now).supply);
    if (replaces) market.release(replaces.booking);
    return market.costOf(booking);
  }

  /** The dispatcher's prices are out of date, even if nothing has happened here. */
  refusePrice(): void {
    this.hasRefusedPrice ||= this.latest !== this.published;
  }

  private current(now: Instant): Dated {
    const { site, latest } = this;
    if (latest?.version === site.version && latest.madeAt === now) return latest;
    const snapshot = site.snapshot();
    const supply = supplyOf(snapshot, forecast(snapshot, now, site.regime.policy), this.tariff, now);
    return (this.latest = { supply, version: site.version, madeAt: now });
  }
}

function without({ booking, credentials }: Run, snapshot: Snapshot): Snapshot {
  const plan = snapshot.plan.copy();
  plan.release(booking, credentials);
  return { ...snapshot, plan };
}
