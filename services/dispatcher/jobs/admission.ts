import type { Access } from "../../../wsdl/model/agent.js";
import { mayPass, Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import type { Submission } from "../../../wsdl/model/job.js";
import { checkTransfers } from "../../../wsdl/model/transfer-urls.js";
import { parseNodeFilter } from "../../../wsdl/node-filter.js";
import { listOf } from "../../../wsdl/text/phrases.js";
import type { DispatcherParts } from "../parts.js";
import { maySplit } from "../sites/needs.js";
import type { SiteLink } from "../sites/site-link.js";
import type { GridSite } from "../sites/site.js";
import { refuseHopeless, surveyStarts, type Survey } from "../sites/survey.js";
import { whyNowhere } from "./room.js";
import { whyNotWithin } from "./within.js";

export interface Admission {
  /** What the sites have said, for a job that is to be planned. */
  readonly survey?: Survey<GridSite, Access>;
  /** Only a site that has not answered could run it. */
  readonly unvetted?: true;
}

/** Refuses a job that no site could ever run. */
export async function admit(owner: string, submission: Submission, parts: DispatcherParts): Promise<Admission> {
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
    const refusal = whyNowhere(description, survey);
    if (refusal?.kind === "impossible" && (await wouldFitSplit(owner, description, parts)))
      throw new Refusal("impossible", `${refusal.message}; with coallocate a job may be split over sites`);
    return admitted(survey, refusal);
  }

  const reservation = parts.reservationCalled(reservationId);
  if (reservation?.split) {
    if (reservation.split.parts.length === 0)
      throw new Refusal("invalid", `reservation ${reservation.progress?.id ?? reservationId} is over`);
    const survey = await parts.access.survey(owner, description);
    return admitted(survey, whyNotWithin(reservation, description, survey, parts));
  }
  const survey = await surveyStarts(sitesFor(reservationId, parts), parts.clock, owner, {
    job: description,
    submissionId,
  });
  refuseHopeless(survey);
  const holders = survey.offers.map(({ site }) => site.name);
  if (holders.length > 1)
    throw new Refusal("invalid", `${listOf(holders)} each have a reservation ${reservationId}; give its whole id`);
  return {};
}

function admitted(survey: Survey<GridSite, Access>, refusal: Refusal | undefined): Admission {
  if (refusal && !mayPass(refusal)) throw refusal;
  return { survey, unvetted: refusal && true };
}

async function wouldFitSplit(owner: string, description: JobDescription, parts: DispatcherParts): Promise<boolean> {
  const split = { ...description, coallocate: true };
  if (description.coallocate || !maySplit(split) || parts.sites.agents.length < 2) return false;
  return !whyNowhere(split, await parts.access.survey(owner, split));
}

/** Where a job that names this reservation may run. */
export function sitesFor(reservationId: string, { sites, reservationCalled }: DispatcherParts): readonly SiteLink[] {
  const known = reservationCalled(reservationId)?.placement;
  // One that was made at a site directly ends in that site's name, which is most often ours for it too.
  const name = known?.site ?? reservationId.replace(/^[^.]*\.?/, "");
  const named = sites.agents.filter((site) => site.name.toLowerCase() === name.toLowerCase());
  return named.length > 0 ? named : sites.agents;
}
