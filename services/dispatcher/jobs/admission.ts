import type { Access } from "../../../wsdl/model/agent.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import type { Submission } from "../../../wsdl/model/job.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { checkTransfers } from "../../../wsdl/model/transfer-urls.js";
import { parseNodeFilter } from "../../../wsdl/node-filter.js";
import { counted, listOf } from "../../../wsdl/text/phrases.js";
import type { DispatcherParts } from "../parts.js";
import { bestAllocation } from "../planner/search.js";
import type { GridReservation } from "../records.js";
import { maySplit } from "../sites/access-book.js";
import type { SiteLink } from "../sites/site-link.js";
import type { GridSite } from "../sites/site.js";
import { jointRefusal, mayPass, refuseHopeless, surveyStarts, type Survey } from "../sites/survey.js";
import { demandWithin, marketsWithin, shapeOf } from "./markets.js";

/** Refuses a job that no site could ever run. For one that is to be planned, it gives what the sites have said. */
export async function admit(
  owner: string,
  submission: Submission,
  parts: DispatcherParts,
): Promise<Survey<GridSite, Access> | undefined> {
  const { description, submissionId } = submission;
  const { reservationId, filter } = description;
  if (filter !== undefined) parseNodeFilter(filter);
  checkTransfers(description);
  if (reservationId === undefined) {
    // A forecast sells processors, each with the same memory.
    if (description.tasks?.some(({ gpus, memory }) => (gpus ?? 0) + (memory ?? 0) > 0))
      throw new Refusal(
        "unsupported",
        "the dispatcher books no GPUs, and no memory by the node; send the job to a site",
      );
    const survey = await parts.access.survey(owner, description);
    const refusal = whyNowhere(description, survey, parts.clock.now());
    if (refusal && !mayPass(refusal)) throw refusal;
    return survey;
  }

  const reservation = parts.reservationCalled(reservationId);
  if (reservation?.split) await admitToSplit(owner, description, reservation, parts);
  else {
    const survey = await surveyStarts(sitesFor(reservationId, parts), parts.clock, owner, {
      job: description,
      submissionId,
    });
    refuseHopeless(survey);
    const holders = survey.offers.map(({ site }) => site.name);
    if (holders.length > 1)
      throw new Refusal("invalid", `${listOf(holders)} each have a reservation ${reservationId}; give its whole id`);
  }
  return undefined;
}

/** Why the sites' answers leave the job no room, even when they are idle. It may pass if a site has not answered. */
export function whyNowhere(
  description: JobDescription,
  { offers, objections }: Survey<GridSite, Access>,
  now: Instant,
): Refusal | undefined {
  const shape = shapeOf(description);
  const nodesAt = (site: GridSite, { hosts }: Access, each: number): number =>
    site.supply(now)?.nodes.filter(({ name, processors }) => processors >= each && (hosts?.includes(name) ?? true))
      .length ?? Infinity;
  const processors = offers.reduce((sum, { answer }) => sum + answer.mostProcessors, 0);
  const isSpread = shape.kind === "spread" && maySplit(description);
  const each = isSpread ? Math.floor(shape.count / shape.nodes) : 1;
  const nodes = isSpread ? offers.reduce((sum, { site, answer }) => sum + nodesAt(site, answer, each), 0) : Infinity;
  if (processors >= shape.count && nodes >= (description.hostCount ?? 0)) return undefined;

  const refusal = jointRefusal(objections);
  if (offers.length === 0) {
    const mightBeSplit =
      refusal.kind === "impossible" &&
      objections.length > 1 &&
      !description.coallocate &&
      maySplit({ ...description, coallocate: true });
    return mightBeSplit && / (?:processor|node)s?\b.*, not \d/.test(refusal.message)
      ? new Refusal("impossible", `${refusal.message}; with coallocate a job may be split over sites`)
      : refusal;
  }
  const have =
    processors < shape.count
      ? `${counted(processors, "processor")} for the job, not ${shape.count}`
      : `${counted(nodes, "node")} with ${counted(each, "processor")}, not ${description.hostCount ?? 0}`;
  const message = `${listOf(offers.map(({ site }) => site.name))} ${offers.length > 1 ? "together have" : "has"} ${have}`;
  return objections.length === 0
    ? new Refusal("impossible", message)
    : new Refusal(mayPass(refusal) ? refusal.kind : "impossible", `${message}; ${refusal.message}`);
}

/** Where a job that names this reservation may run. */
export function sitesFor(reservationId: string, { sites, reservationCalled }: DispatcherParts): readonly SiteLink[] {
  const known = reservationCalled(reservationId)?.placement;
  // One that was made at a site directly ends in that site's name, which is most often ours for it too.
  const name = known?.site ?? reservationId.replace(/^[^.]*\.?/, "");
  const named = sites.agents.filter((site) => site.name.toLowerCase() === name.toLowerCase());
  return named.length > 0 ? named : sites.agents;
}

async function admitToSplit(
  owner: string,
  description: JobDescription,
  reservation: GridReservation,
  { sites, clock }: DispatcherParts,
): Promise<void> {
  const { id = "", start = 0 } = reservation.progress ?? {};
  // Each site knows whether the user may enter its part, and whether that is long enough.
  for (const { site, progress } of reservation.split?.parts ?? []) {
    const job = {
      ...description,
      count: 1,
      hostCount: undefined,
      tasks: undefined,
      processCount: undefined,
      minMemory: undefined,
      maxMemory: undefined,
      reservationId: progress?.id,
    };
    refuseHopeless(await surveyStarts([sites.agent(site)], clock, owner, { job }));
  }
  const fits = (asked: JobDescription): boolean =>
    bestAllocation(demandWithin(reservation, asked, start), marketsWithin(reservation, []), {
      earliest: start,
      latest: start,
    }) !== undefined;
  if (fits(description)) return;
  const problem = fits({ ...description, coallocate: true })
    ? "at any one of its sites; with coallocate the job may be split"
    : "even at all of its sites";
  throw new Refusal("impossible", `reservation ${id} has too little for the job ${problem}`);
}
