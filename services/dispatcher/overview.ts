import type { Occupancy, Overview, Place, Schedule } from "../../wsdl/model/overview.js";
import { holdsResources } from "../../wsdl/model/reservation.js";
import type { Duration, Instant } from "../../wsdl/model/time.js";
import { completed, placesAt, recentlyEnded } from "../planning/occupancies.js";
import type { Cycle } from "./jobs/cycle.js";
import { hasStarted, firstStartOf } from "./jobs/steps.js";
import type { DispatcherParts } from "./parts.js";
import type { GridJob, GridReservation, Part } from "./records.js";

/** The grid's schedule: the dispatcher's own jobs and reservations, over the sites' forecasts. */
export class GridOverview implements Overview {
  constructor(
    private readonly parts: DispatcherParts,
    private readonly cycle: Cycle,
  ) {}

  schedule(): Schedule {
    const { sites, jobs, reservations, unfinishedJobs, clock } = this.parts;
    const now = clock.now();
    const shown = [...recentlyEnded(jobs.all(), ({ ending }) => ending?.at, now), ...unfinishedJobs()];
    const known = [
      ...reservations.all().flatMap((reservation) => reservationOf(reservation, now) ?? []),
      ...shown.flatMap((job) => this.occupancyOf(job, now) ?? []),
    ];
    const ours = new Set<string | undefined>(shown.flatMap((job) => job.placement?.parts.map(({ id }) => id) ?? []));
    const supplies = sites.every.map((site) => {
      // A site that is away keeps its rows, with only what the dispatcher itself has put there.
      const lastKnown = {
        nodes: "nodes" in site ? site.nodes : [],
        slots: [],
        closures: [],
        idlePrice: 0,
        backlog: undefined,
      };
      const supply = site.supply(now) ?? lastKnown;
      return [site.name, { ...supply, slots: supply.slots.filter(({ partId }) => !ours.has(partId)) }] as const;
    });
    return {
      sites: supplies.map(([name, { nodes, idlePrice, backlog }]) => ({
        name,
        idlePrice,
        backlog,
        nodes: nodes.map((node) => ({ name: node.name, processors: node.processors })),
      })),
      occupancies: completed(known, new Map(supplies), now),
    };
  }

  queueLengths(): ReturnType<Overview["queueLengths"]> {
    const unfinished = this.parts.unfinishedJobs();
    const running = unfinished.filter(({ placement }) => hasStarted(placement)).length;
    return { waiting: unfinished.length - running, running };
  }

  watchCycles(...[listener]: Parameters<Overview["watchCycles"]>): void {
    this.cycle.stopwatch.watch(listener);
  }

  watchLateness(listener: (lateness: Duration) => void): void {
    this.parts.jobs.watch((before, job) => {
      const placement = job?.placement;
      if (placement?.kind !== "booked" || hasStarted(before?.placement)) return;
      const startedAt = firstStartOf(placement);
      if (startedAt !== undefined) listener(Math.max(0, startedAt - placement.start));
    });
  }

  private occupancyOf(job: GridJob, now: Instant): Occupancy | undefined {
    const { key, id, owner, account, description, placement, ending, destroyed } = job;
    const reservation = this.parts.reservationCalled(description.reservationId);
    const common = {
      holder: destroyed ? undefined : { key, id, owner, account },
      within: reservation?.key,
      ofGrid: true,
    };
    if (!placement) {
      const allocation = ending ? undefined : this.cycle.prospects.get(key)?.allocation;
      const places = allocation?.portions.flatMap(({ site, shares }) => placesAt(site, shares)) ?? [];
      return allocation && { ...common, kind: "tentative", start: allocation.start, end: allocation.end, places };
    }
    const places = placement.parts.flatMap(placesOf);
    const start = firstStartOf(placement);
    if (ending) return start === undefined ? undefined : { ...common, kind: "ended", start, end: ending.at, places };
    const length = reservation ? (description.wallTime ?? Infinity) : placement.end - placement.start;
    const endAfter = (time: Instant): Instant =>
      Math.min(time + length, reservation ? (reservation.progress?.end ?? now) : Infinity);
    if (start !== undefined) return { ...common, kind: "running", start, end: Math.max(now, endAfter(start)), places };
    if (reservation && places.length === 0) {
      const { count, progress } = placement.parts[0] ?? {};
      const expected = progress?.expectedStart;
      if (expected === undefined) return undefined;
      return { ...common, kind: "forecast", start: expected, end: endAfter(expected), places, anyProcessors: count };
    }
    const isBooked = placement.phase === "committed" && placement.kind !== "plain" && !placement.withdrawal;
    return {
      ...common,
      kind: isBooked ? "committed" : "tentative",
      start: placement.start,
      end: placement.end,
      places,
    };
  }
}

/** Where the site has chosen, it tells only the nodes, so the processors are spread evenly over those. */
function placesOf({ site, shares, count, progress }: Part): Place[] {
  if (shares.length > 0) return placesAt(site, shares);
  const nodes = progress?.nodes ?? [];
  return nodes.map((node, index) => ({ site, node, processors: Math.ceil((count - index) / nodes.length) }));
}

function reservationOf(reservation: GridReservation, now: Instant): Occupancy | undefined {
  const { key, owner, account, placement, split, progress, destroyed } = reservation;
  const { id, state = "New", start, end } = progress ?? {};
  if (destroyed || !holdsResources(state) || id === undefined || start === undefined || end === undefined || end <= now)
    return undefined;
  const parts = split?.parts ?? (placement ? [{ site: placement.site, progress }] : []);
  const places = parts.flatMap((part) => placesAt(part.site, part.progress?.shares ?? []));
  return { kind: "reservation", start, end, places, holder: { key, id, owner, account } };
}
