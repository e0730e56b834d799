import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import type { Estimate, EstimateQuestion } from "../../../wsdl/model/managers.js";
import { inSlices } from "../../runtime/slices.js";
import type { DispatcherParts } from "../parts.js";
import type { Allocation } from "../planner/demand.js";
import { allAllocations } from "../planner/search.js";
import { splitOf } from "../reservations/split-plan.js";
import { jointRefusal, survey, surveyStarts, type Objection } from "../sites/survey.js";
import { admit, sitesFor } from "./admission.js";
import { demandOf } from "./markets.js";
import { marketsBehind } from "./queue.js";
import { whyNowhere } from "./room.js";

export async function estimate(owner: string, question: EstimateQuestion, parts: DispatcherParts): Promise<Estimate[]> {
  const { sites, clock, reservationCalled } = parts;
  const reservationId = question.job?.reservationId;
  if (question.job && reservationId === undefined) return estimateJob(owner, question.job, parts);
  const { split, progress } = reservationCalled(reservationId) ?? {};
  if (question.job && split) {
    await admit(owner, { description: question.job }, parts);
    return [
      { site: split.parts.map(({ site }) => site).join(" "), start: Math.max(clock.now(), progress?.start ?? 0) },
    ];
  }

  const { offers, objections } = await surveyStarts(
    reservationId === undefined ? sites.agents : sitesFor(reservationId, parts),
    clock,
    owner,
    question,
  );
  const together = question.reservation && (await splitOf(owner, question.reservation, parts));
  const starts = [
    ...offers.map(({ site, answer }) => ({ site: site.name, start: answer })),
    ...(together ? [{ site: sitesOf(together), start: together.start }] : []),
  ];
  if (starts.length === 0) throw jointRefusal(objections);
  return [...starts.sort((a, b) => a.start - b.start), ...objections.map(refusalOf)];
}

/** What the next cycle would find at each site, behind the jobs that pay as much or more. */
async function estimateJob(owner: string, description: JobDescription, parts: DispatcherParts): Promise<Estimate[]> {
  const { sites, clock, pace } = parts;
  const [admission] = await Promise.all([
    admit(owner, { description }, parts),
    survey(sites.agents, clock, (site) => site.refresh()),
  ]);
  const { offers = [], objections = [] } = admission.survey ?? {};
  const nowhere = whyNowhere(description, { offers, objections });
  if (nowhere) throw nowhere;

  const demand = demandOf(description, offers);
  const markets = await inSlices(marketsBehind(demand.payment, parts), clock);
  const now = clock.now();
  const found = allAllocations(demand, markets, { earliest: now + pace.deliveryTime(now), latest: Infinity });
  const without = offers.flatMap(({ site, answer }): Objection | [] => {
    if (found.some((it) => sitesOf(it) === site.name)) return [];
    const isTooSmall = answer.mostProcessors < (description.count ?? 1);
    const reason = isTooSmall
      ? `it has only ${answer.mostProcessors} of the processors`
      : `no window there costs at most ${demand.payment}`;
    return { site, refusal: new Refusal("busy", site.status().problem ?? reason) };
  });
  return [
    ...found.map((it) => ({ site: sitesOf(it), start: it.start, cost: it.cost })),
    ...[...without, ...objections].map(refusalOf),
  ];
}

const sitesOf = ({ portions }: Allocation): string => portions.map(({ site }) => site).join(" ");
const refusalOf = ({ site, refusal }: Objection): Estimate => ({ site: site.name, refusal: refusal.message });
