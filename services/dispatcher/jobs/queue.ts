import type { Access } from "../../../wsdl/model/agent.js";
import type { Instant } from "../../../wsdl/model/time.js";
import type { Work } from "../../planning/work.js";
import type { DispatcherParts } from "../parts.js";
import type { QueuedDemand } from "../planner/demand.js";
import { planning } from "../planner/planner.js";
import type { Markets } from "../planner/search.js";
import type { GridJob, Placement } from "../records.js";
import { PlainLink } from "../sites/plain-link.js";
import type { GridSite } from "../sites/site.js";
import type { Survey } from "../sites/survey.js";
import { isLeftOutOfPlan, isOutOfReach } from "../staging/steps.js";
import { allocationOf, demandOf, openingMarkets, type Amendment } from "./markets.js";
import { hasStarted } from "./steps.js";

interface Waiting extends QueuedDemand {
  readonly job: GridJob;
  readonly survey: Survey<GridSite, Access>;
}

/** The jobs that compete for the grid, in the order of arrival. */
export function* gridQueue(parts: DispatcherParts, now: Instant): Work<Waiting[]> {
  const queue: Waiting[] = [];
  for (const { key } of parts.unfinishedJobs()) {
    yield;
    // As it is after the pause, or sites would be asked about a description that it no longer has.
    const job = parts.jobs.get(key);
    if (job && competes(job, parts, now)) queue.push(waiting(job, parts, now));
  }
  return queue;
}

/** What is left for a newcomer, once the jobs that pay as much or more have been planned. */
export function* marketsBehind(payment: number, parts: DispatcherParts, amend?: Amendment): Work<Markets> {
  const now = parts.clock.now();
  const queue = (yield* gridQueue(parts, now)).filter((job) => job.payment >= payment);
  const markets = yield* openingMarkets(parts, now, amend);
  yield* planning({ markets, queue, deliveryTime: parts.pace.deliveryTime(now) }, now);
  return markets;
}

function competes(job: GridJob, { sites }: DispatcherParts, now: Instant): boolean {
  const { ending, cancelled, awaitsOthers, description, placement } = job;
  if (ending ?? cancelled ?? awaitsOthers) return false;
  if (description.reservationId !== undefined || (placement && !mayMoveUp(job, placement))) return false;
  return !isLeftOutOfPlan(job, sites, now);
}

function mayMoveUp({ description, successor }: GridJob, placement: Placement): boolean {
  const { kind, phase, withdrawal } = placement;
  return (
    kind === "booked" &&
    phase === "committed" &&
    !withdrawal &&
    !successor &&
    !hasStarted(placement) &&
    description.earlyStart !== false
  );
}

function waiting(job: GridJob, { access: book, pace }: DispatcherParts, now: Instant): Waiting {
  const { key: id, description, placement, submittedAt } = job;
  const survey = book.lookUp(job, now);
  const isOpen = ({ site }: { site: GridSite }): boolean =>
    !pace.pauseAt(id, site.name, now)?.avoids &&
    !(placement && (site instanceof PlainLink || isOutOfReach(job, site.name, now)));
  const offers = survey.offers.every(isOpen) ? survey.offers : survey.offers.filter(isOpen);
  const { shape, pools, payment, maySplit, access } = demandOf(description, offers);
  const committed = placement && allocationOf(job, placement);
  return { shape, pools, payment, maySplit, access, id, submittedAt, job, survey, committed };
}
