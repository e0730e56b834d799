import type { Access } from "../../../wsdl/model/agent.js";
import type { ForecastNode, Slot, Supply } from "../../../wsdl/model/forecast.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { MINUTE, type Instant } from "../../../wsdl/model/time.js";
import { Market } from "../../planning/market.js";
import type { Booking } from "../../planning/resources.js";
import type { Work } from "../../planning/work.js";
import type { DispatcherParts } from "../parts.js";
import type { Allocation, Demand, Shape } from "../planner/demand.js";
import type { Markets } from "../planner/search.js";
import type { GridJob, Part, Placement } from "../records.js";
import { maySplit } from "../sites/needs.js";
import type { GridSite } from "../sites/site.js";
import type { Offer } from "../sites/survey.js";
import { isOver } from "./steps.js";

// The dispatcher's records, in the planner's terms.

export function shapeOf({ count = 1, hostCount, tasks }: JobDescription): Exclude<Shape, { kind: "wholeNodes" }> {
  if (tasks) return { kind: "tasks", count, tasks };
  return hostCount === undefined
    ? { kind: "processors", count }
    : { kind: "spread", count: Math.max(count, hostCount), nodes: hostCount };
}

/** A waiting job has the same offers from cycle to cycle. */
const accessByOffers = new WeakMap<object, Demand["access"]>();

export function demandOf(description: JobDescription, offers: readonly Offer<GridSite, Access>[]): Demand {
  const access = accessByOffers.get(offers) ?? new Map(offers.map(({ site, answer }) => [site.name, answer]));
  accessByOffers.set(offers, access);
  return {
    shape: shapeOf(description),
    pools: description.pools ?? {},
    payment: description.payment ?? 0,
    maySplit: maySplit(description),
    access,
  };
}

export function allocationOf(job: GridJob, placement: Placement): Allocation {
  const { start, end, cost, parts } = placement;
  return {
    start,
    end,
    cost,
    portions: parts.map(({ site, shares }) => ({
      site,
      start,
      end,
      shares,
      pools: job.description.pools ?? {},
      cost: 0,
    })),
  };
}

export type Amendment = (site: string, supply: Supply) => Supply;

/** The forecasts that have not expired, with whatever has been placed and is not in them yet, all as of its first step. */
export function* openingMarkets(
  { sites, unfinishedJobs }: DispatcherParts,
  now: Instant,
  amend: Amendment = (_site, supply) => supply,
): Work<Markets> {
  const supplies = sites.every.flatMap((site) => {
    const supply = site.supply(now);
    return supply ? [[site.name, amend(site.name, supply)] as const] : [];
  });
  const jobs = unfinishedJobs();
  const markets = new Map<string, Market>();
  const shown = new Set<string | undefined>();
  for (const [name, supply] of supplies) {
    yield;
    markets.set(name, new Market(supply));
    for (const { partId } of supply.slots) shown.add(partId);
  }
  for (const job of jobs) {
    yield;
    for (const placement of [job.placement, job.successor]) {
      for (const part of placement?.kind === "reserved" ? [] : (placement?.parts ?? []))
        if (placement && !isOver(part) && !shown.has(part.id))
          markets.get(part.site)?.book(bookingOf(job, placement, part, now));
    }
  }
  return markets;
}

/** A part that has started is in the way until it is known to have ended. */
export function bookingOf(
  job: GridJob,
  { kind, start, end }: Placement,
  { shares, progress }: Part,
  now: Instant,
): Booking {
  const from = progress?.startedAt ?? (kind === "plain" ? now : start);
  return {
    start: from,
    end: Math.max(from + end - start, now + (progress?.startedAt === undefined ? 0 : MINUTE)),
    shares,
    pools: job.description.pools ?? {},
  };
}

/** One in which nothing has a price. */
export function marketOf(nodes: readonly ForecastNode[], slots: readonly Slot[]): Market {
  return new Market({ nodes, slots, idlePrice: 0, closures: [], pools: {}, poolUses: [] });
}
