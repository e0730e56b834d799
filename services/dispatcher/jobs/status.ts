import { hasEnded, type DispatchState, type JobPlan, type JobState, type JobStatus } from "../../../wsdl/model/job.js";
import { formatInstant } from "../../../wsdl/text/instant.js";
import { listOf } from "../../../wsdl/text/phrases.js";
import { nodesOf, sizeOf } from "../../planning/resources.js";
import type { GridJob, Placement } from "../records.js";
import type { Sites } from "../sites/sites.js";
import { isAtItsHold, stepOf, whyNotPlaced } from "../staging/steps.js";
import type { Prospect } from "./cycle.js";
import { firstStartOf, hasStarted, isOver } from "./steps.js";

/** A job as its owner sees it: one job in GRAM's states, however many parts and tries it has. */
export function statusOf(job: GridJob, prospect: Prospect | undefined, sites: Sites): JobStatus {
  const { key, id, owner, description, submissionId, submittedAt, terminationTime, placement, ending } = job;
  const parts = placement?.parts ?? [];
  const only = parts.length === 1 ? parts[0]?.progress : undefined;
  const state = gramStateOf(job);
  const problem = parts.flatMap((part) => (isOver(part) ? [] : (sites.silenceOf(part.site)?.message ?? []))).at(0);
  const plan = planOf(job, prospect, state, problem);
  return {
    key,
    id,
    owner,
    description,
    submissionId,
    submittedAt,
    terminationTime,
    state,
    plan,
    account: parts[0]?.progress?.account ?? job.account,
    site: parts.map(({ site }) => site).join(" ") || undefined,
    siteJobId: only?.id,
    queue: only?.queue,
    qos: only?.qos,
    held: isAtItsHold(job) || (only?.held ?? false),
    credentialPath: only?.credentialPath,
    reservationId: only?.reservationId ?? description.reservationId,
    nodes:
      only?.nodes ?? parts.flatMap(({ site, progress }) => progress?.nodes?.map((node) => `${site}:${node}`) ?? []),
    ...(!ending && { waitReason: problem }),
    ...((state === "Pending" || state === "StageIn") && {
      expectedStart: plan.start,
      waitReason: problem ?? whyNotPlaced(job, sites) ?? waitReasonOf(job, prospect),
    }),
    startedAt: placement && firstStartOf(placement),
    exitCode: ending?.exitCode,
    ...(hasEnded(state) && { endedAt: ending?.at, failure: ending?.failure }),
  };
}

export function gramStateOf(job: GridJob): JobState {
  const { ending, placement } = job;
  const step = stepOf(job);
  if (step) return step;
  if (ending) return ending.failure ? "Failed" : "Done";
  if (!hasStarted(placement)) return "Pending";
  return placement?.parts.some(({ progress }) => progress?.state === "Suspended") ? "Suspended" : "Active";
}

function planOf(
  job: GridJob,
  prospect: Prospect | undefined,
  gramState: JobState,
  problem: string | undefined,
): JobPlan {
  const { placement, ending } = job;
  const state = dispatchStateOf(job, prospect, gramState, problem);
  if (placement) {
    const parts = placement.parts.map(({ site, count, shares, progress }) => ({
      site,
      processors: count,
      siteJobId: progress?.id,
      startedAt: progress?.startedAt,
      nodes: progress?.nodes?.length
        ? progress.nodes
        : shares.flatMap(({ node }) => (placement.kind === "plain" ? [] : node)),
    }));
    const committed =
      placement.kind !== "plain" && placement.phase === "committed" && (!placement.withdrawal || ending !== undefined);
    return { state, committed, start: startOf(placement), cost: placement.cost, parts };
  }
  const allocation = ending ? undefined : prospect?.allocation;
  const parts = allocation?.portions.map((it) => ({
    site: it.site,
    processors: sizeOf(it).processors,
    nodes: nodesOf(it),
  }));
  return { state, committed: false, start: allocation?.start, cost: allocation?.cost, parts: parts ?? [] };
}

function startOf({ kind, start, parts, withdrawal }: Placement): number | undefined {
  const [first, second] = parts;
  if (kind === "reserved" && !second) return first?.progress?.expectedStart ?? first?.progress?.startedAt;
  return kind === "plain" || (withdrawal && !parts.some(({ progress }) => progress?.startedAt)) ? undefined : start;
}

function dispatchStateOf(
  job: GridJob,
  prospect: Prospect | undefined,
  gramState: JobState,
  problem: string | undefined,
): DispatchState {
  const { placement, ending, cancelled, setback } = job;
  if (ending) return !ending.failure ? "Done" : cancelled ? "Cancel" : "Failed";
  if (cancelled) return problem === undefined ? "Try_Cancel" : "Cancel_Failed";
  if (!placement) return prospect?.allocation ? "Scheduling" : (setback?.state ?? "Waited");
  if (gramState === "Active" || gramState === "Suspended") return gramState;
  if (placement.withdrawal && placement.withdrawal.failure.kind !== "cancelled") return "Running_Failed";
  if (placement.kind === "plain" && placement.phase === "holding") return "Trial_Pending";
  return placement.phase === "committed" && !placement.withdrawal ? "Pending" : "Try_Running";
}

function waitReasonOf(job: GridJob, prospect: Prospect | undefined): string {
  const { placement, setback, description, awaitsOthers } = job;
  if (awaitsOthers) return "it starts with the other jobs of its multi-job";
  if (!placement) {
    if (prospect?.obstacle !== undefined) return prospect.obstacle;
    if (!prospect?.allocation) return setback?.reason ?? "it is being planned";
    return `it is planned at ${listOf(prospect.allocation.portions.map(({ site }) => site))}, behind running jobs, jobs that pay more, and time that costs more than its payment of ${description.payment ?? 0}`;
  }
  const { kind, phase, parts, start, withdrawal } = placement;
  const where = listOf(parts.map(({ site }) => site));
  if (withdrawal) return `it is being taken back from ${where}: ${withdrawal.failure.message}`;
  if (kind === "plain")
    return phase === "holding" ? `a trial run is under way at ${where}` : `it is in the queue of ${where}`;
  if (phase !== "committed") return `it is being delivered to ${where}`;
  return (
    (kind === "reserved" ? parts[0]?.progress?.waitReason : undefined) ??
    `it is booked at ${where} from ${formatInstant(start)}`
  );
}
