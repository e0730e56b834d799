import { MINUTE, SECOND, type Instant } from "../../../wsdl/model/time.js";
import { CREDENTIAL_KINDS } from "./credentials.js";
import { deviation } from "./fairshare.js";
import type { Snapshot, WaitingJob } from "./policy.js";
import { FIRST_COME, type PriorityWeights, type Weighting } from "./settings.js";
import { smallFirst } from "./small-first.js";

export type Components = Record<"service" | "resources" | "fairshare" | "direct" | "target" | "bypass", number>;

/** A target that is reached counts as this far off, which makes its factor 10^8 rather than infinite. */
const NEAREST_TO_TARGET = 0.0001;

const weigh = ({ weight, cap = Infinity }: Weighting, value: number): number => weight * Math.min(cap, value);

const urgency = (target: number | undefined, current: number): number =>
  target === undefined ? 0 : Math.max(NEAREST_TO_TARGET, target - current) ** -2;

/** Maui's six components, each weighted and capped. A job's priority is their sum. */
export function priorityComponents(
  job: WaitingJob,
  weights: PriorityWeights,
  snapshot: Snapshot,
  now: Instant,
): Components {
  const { service, resources, fairshare, direct, target } = weights;
  const { qos, targets, priorities } = snapshot.plan.rules.standingOf(job.credentials);
  const { size, wallTime } = job;
  const minutes = (now - job.submittedAt) / MINUTE;
  const expansion = 1 + (now - job.submittedAt) / Math.max(wallTime, weights.shortestForExpansionFactor);
  const boosted = ({ weight, cap }: Weighting, extra = 0): Weighting => ({ weight: weight + extra, cap });

  const byService =
    weigh(boosted(service.queueTime, qos.queueTimeWeight), minutes) +
    weigh(boosted(service.expansionFactor, qos.expansionFactorWeight), expansion);
  const byResources =
    weigh(resources.nodes, size.nodes) +
    weigh(resources.processors, size.processors) +
    weigh(resources.memory, size.memory) +
    weigh(resources.processorEquivalents, size.equivalents) +
    weigh(resources.processorSeconds, (size.processors * wallTime) / SECOND) +
    weigh(resources.wallTime, wallTime / SECOND);
  const byFairshare = targets.reduce((sum, it) => sum + weigh(fairshare[it.of], deviation(it, snapshot.shares)), 0);
  const byCredentials = CREDENTIAL_KINDS.reduce((sum, kind) => sum + weigh(direct[kind], priorities[kind]), 0);
  const byTarget =
    weigh(target.expansionFactor, urgency(qos.expansionFactorTarget, expansion)) +
    weigh(target.queueTime, urgency(qos.queueTimeTarget && qos.queueTimeTarget / MINUTE, minutes));
  return {
    service: weigh(service, byService),
    resources: weigh(resources, byResources),
    fairshare: weigh(fairshare, byFairshare),
    direct: weigh(direct, byCredentials),
    target: weigh(target, byTarget),
    bypass: weigh(weights.bypass, snapshot.memory.bypasses.get(job.id) ?? 0),
  };
}

/** Highest priority first. `jobs` are in the order of arrival, which decides among equals. */
export function ranked(jobs: readonly WaitingJob[], snapshot: Snapshot, now: Instant): readonly WaitingJob[] {
  const order = bySitePriority(jobs, snapshot, now);
  return order.some(({ priority }) => priority) ? byUserPriority(order) : order;
}

/** Each user's places stay theirs, and their jobs take them in the order that they chose. */
function byUserPriority(order: readonly WaitingJob[]): WaitingJob[] {
  const byUser = new Map<string, WaitingJob[]>(order.map(({ credentials }) => [credentials.user, []]));
  const lastFirst = order.toSorted((a, b) => (b.priority ?? 0) - (a.priority ?? 0)).reverse();
  for (const job of lastFirst) byUser.get(job.credentials.user)?.push(job);
  return order.map((job) => byUser.get(job.credentials.user)?.pop() ?? job);
}

function bySitePriority(jobs: readonly WaitingJob[], snapshot: Snapshot, now: Instant): readonly WaitingJob[] {
  const { priority, credentials } = snapshot.plan.rules.settings;
  if (jobs.length < 2 || (priority === FIRST_COME && credentials.qos.size === 0)) return jobs;
  const priorityOf = sitePriority(jobs, snapshot, now);
  const scored = jobs.map((job) => ({ job, score: priorityOf(job) }));
  return scored.sort((a, b) => b.score - a.score).map(({ job }) => job);
}

/** The priority of any one of `jobs`, which are all that are eligible. */
export function sitePriority(
  jobs: readonly WaitingJob[],
  snapshot: Snapshot,
  now: Instant,
): (job: WaitingJob) => number {
  const { priority } = snapshot.plan.rules.settings;
  if (priority === "smallFirst") return smallFirst(jobs, snapshot, now).priorityOf;
  return (job) => {
    if (job.sitePriority !== undefined) return job.sitePriority;
    const { service, resources, fairshare, direct, target, bypass } = priorityComponents(job, priority, snapshot, now);
    return service + resources + fairshare + direct + target + bypass;
  };
}
