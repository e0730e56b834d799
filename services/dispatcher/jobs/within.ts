import type { Access } from "../../../wsdl/model/agent.js";
import { mayPass, Refusal } from "../../../wsdl/model/errors.js";
import type { Slot } from "../../../wsdl/model/forecast.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { counted } from "../../../wsdl/text/phrases.js";
import type { DispatcherParts } from "../parts.js";
import type { Allocation, Demand } from "../planner/demand.js";
import { bestAllocation, type Markets } from "../planner/search.js";
import type { GridJob, GridReservation } from "../records.js";
import type { GridSite } from "../sites/site.js";
import { jointRefusal, type Offer, type Survey } from "../sites/survey.js";
import { bookingOf, demandOf, marketOf, shapeOf } from "./markets.js";
import { isOver } from "./steps.js";

// A reservation over several sites is a small grid of its own.

export function marketsWithin(
  { split }: GridReservation,
  jobs: readonly GridJob[],
  { sites }: DispatcherParts,
  now: Instant,
  which: "all nodes" | "nodes that are up",
): Markets {
  const slotsAt = (site: string): Slot[] =>
    jobs.flatMap((job) => {
      const part = job.placement?.parts.find((it) => it.site === site && !isOver(it));
      const booking = job.placement && part && bookingOf(job, job.placement, part, now);
      return (
        booking?.shares.map((share) => ({ ...share, start: Math.min(now, booking.start), end: booking.end })) ?? []
      );
    });
  return new Map(
    split?.parts.map(({ site, progress }) => {
      const { nodes: forecast = [] } = sites.find(site)?.supply(now) ?? {};
      const up = new Map(forecast.map(({ name, properties }) => [name, properties]));
      const nodes = (progress?.shares ?? [])
        .filter(({ node }) => which === "all nodes" || up.has(node))
        .map(({ node, ...share }) => ({ ...share, name: node, properties: up.get(node) ?? [] }));
      return [site, marketOf(nodes, slotsAt(site))];
    }),
  );
}

/** The sites were asked about one process, which tells the nodes that match and the memory. */
export function demandWithin(
  { progress }: GridReservation,
  description: JobDescription,
  offers: readonly Offer<GridSite, Access>[],
  earliest: Instant,
): Demand {
  const duration = Math.max(1, description.wallTime ?? (progress?.end ?? 0) - earliest);
  const access = offers.map(
    ({ site, answer: { hosts, memory } }) =>
      [site.name, { duration, memory, hosts, mostProcessors: Infinity, admittedTo: [] }] as const,
  );
  return { ...demandOf(description, []), access: new Map(access) };
}

export function obstacleWithin({ progress }: GridReservation, allocation: Allocation | undefined): string {
  const { id = "", state } = progress ?? {};
  if (state === "Held") return `reservation ${id} is not committed yet`;
  return allocation
    ? `other jobs fill reservation ${id}`
    : `reservation ${id} has no room for it in time, unless other jobs end early or nodes come back`;
}

/** Why the job would not fit even if it were the only one. It may pass if a site has not answered. */
export function whyNotWithin(
  reservation: GridReservation,
  description: JobDescription,
  { offers, objections }: Survey<GridSite, Access>,
  parts: DispatcherParts,
): Refusal | undefined {
  const { id = "", start = 0 } = reservation.progress ?? {};
  const now = parts.clock.now();
  const markets = marketsWithin(reservation, [], parts, now, "all nodes");
  const fits = (asked: JobDescription): boolean =>
    !!bestAllocation(demandWithin(reservation, asked, offers, start), markets, { earliest: start, latest: start });
  if (fits(description)) return undefined;

  const [away] = [...markets.keys()].filter((site) => !parts.sites.find(site)?.supply(now));
  if (away !== undefined) return new Refusal("unavailable", `${away}, where some of reservation ${id} is, is away`);
  if (offers.length === 0 || objections.some(({ refusal }) => mayPass(refusal))) return jointRefusal(objections);
  const refusal = (lack: string): Refusal => new Refusal("impossible", `reservation ${id} has ${lack}`);
  if (fits({ ...description, coallocate: true }))
    return refusal("too little for the job at any one of its sites; with coallocate the job may be split");

  const sizes = offers.flatMap(({ site, answer: { hosts, memory } }) =>
    (markets.get(site.name)?.curves ?? []).map(({ node }) =>
      hosts?.includes(node.name) === false
        ? 0
        : Math.min(node.processors, memory > 0 ? Math.floor(node.memory / memory) : Infinity),
    ),
  );
  const [processors, { count }] = [sizes.reduce((sum, size) => sum + size, 0), shapeOf(description)];
  return processors < count
    ? refusal(`${counted(processors, "processor")} for the job, not ${count}`)
    : refusal(`${counted(processors, "processor")} for the job, but not on nodes such as it needs`);
}
