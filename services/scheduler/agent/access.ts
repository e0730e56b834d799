import type { Access } from "../../../wsdl/model/agent.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { sizeOf, wholeOf, type Node } from "../../planning/resources.js";
import { admitJob } from "../admission.js";
import type { Applicant } from "../credentials.js";
import type { Ledger } from "../ledger.js";
import { admits } from "../policy/credentials.js";
import { underQueueRules } from "../queues.js";
import { memoryPerProcessor } from "../requests.js";
import { admitTerms } from "../reservation-admission.js";
import { fences } from "../snapshots.js";

/** Keeps 1100 / 1.1 from being rounded up to 1001, or its like. */
const DIVISION_ERROR = 1e-6;

export function accessFor(applicant: Applicant, asked: JobDescription, ledger: Ledger, now: Instant): Access {
  const { cluster, offer } = ledger.settings;
  const wallTime = asked.wallTime && Math.max(1, Math.ceil(asked.wallTime / offer.speed - DIVISION_ERROR));
  const attempt = (changes: JobDescription): Access | Refusal => {
    try {
      return accessForAll(applicant, { ...asked, wallTime, ...changes }, ledger, now);
    } catch (error) {
      if (error instanceof Refusal) return error;
      throw error;
    }
  };
  const whole = attempt({});
  if (!(whole instanceof Refusal)) return whole;
  if (!asked.coallocate) throw whole;

  let most = Math.min(processorsOf(asked), sizeOf(wholeOf(cluster)).processors);
  for (const least of thresholds(asked, ledger).filter((count) => count <= most)) {
    const found = largest(least, most, (count) => attempt({ count, hostCount: undefined }));
    if (found) return found;
    most = least - 1;
  }
  throw whole;
}

function accessForAll(applicant: Applicant, asked: JobDescription, ledger: Ledger, now: Instant): Access {
  const { name, cluster, killGrace, reservationLimits } = ledger.settings;
  const { credentials, description, hosts, reservation } = admitJob(ledger, applicant, { description: asked }, now);
  if (!reservation) {
    admitTerms({ owner: applicant.user.subject, credentials, terms: { job: description } }, ledger, now);
    if (reservationLimits.maxCount === 0)
      throw new Refusal("forbidden", `${name} allows no reservations, and a dispatcher's job needs one`);
  }
  const { wallTime } = underQueueRules(description, credentials, ledger);
  const { mayUse } = ledger.regime.rules.standingOf(credentials);
  const matching = hosts && new Set(hosts);
  const isOpen = (node: Node): boolean =>
    (mayUse?.(node) ?? true) &&
    (matching?.has(node.name) ?? true) &&
    (description.nodeProperties ?? []).every((it) => it === node.name || node.properties.includes(it));
  const open = cluster.nodes.filter(isOpen).map((node) => node.name);
  return {
    wallTime,
    duration: wallTime + killGrace,
    memory: memoryPerProcessor(description),
    mostProcessors: processorsOf(description),
    hosts: open.length < cluster.nodes.length ? open : undefined,
    admittedTo: fences(ledger, now).flatMap((fence) => (admits(fence.access, credentials, wallTime) ? fence.name : [])),
  };
}

function processorsOf({ count = 1, hostCount = 1 }: JobDescription): number {
  return Math.max(count, hostCount);
}

/**
 * The counts at which a queue begins or ceases to take the job, highest first. Between two of them the route is the same,
 * and so fewer processors are never harder to admit than more.
 */
function thresholds(asked: JobDescription, { regime: { rules }, settings }: Ledger): number[] {
  const largestNode = settings.cluster.nodes.reduce((most, { processors }) => Math.max(most, processors), 1);
  const counts = rules.queues().flatMap((queue) => {
    const { minProcessors = 1, maxProcessors = Infinity, minNodes = 1, maxNodes = Infinity } = rules.queueRules(queue);
    const { maxJobMemory = Infinity, defaultMemory = 0 } = rules.queueRules(queue);
    const byMemory = Math.floor(maxJobMemory / (memoryPerProcessor(asked) || defaultMemory));
    return [
      minProcessors,
      (minNodes - 1) * largestNode + 1,
      maxProcessors + 1,
      maxNodes * largestNode + 1,
      byMemory + 1,
    ];
  });
  return [...new Set([1, ...counts])].filter((count) => count >= 1).sort((a, b) => b - a);
}

function largest(least: number, most: number, attempt: (count: number) => Access | Refusal): Access | undefined {
  let found: Access | undefined;
  for (let [low, high] = [least, most]; low <= high;) {
    const count = Math.ceil((low + high) / 2);
    const outcome = attempt(count);
    if (outcome instanceof Refusal) high = count - 1;
    else [found, low] = [outcome, count + 1];
  }
  return found;
}
