import type { Access } from "../../../wsdl/model/agent.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { DAY, SECOND, type Duration, type Instant } from "../../../wsdl/model/time.js";
import { sizeOf, wholeOf, type Node } from "../../planning/resources.js";
import { admitJob } from "../admission.js";
import type { Applicant } from "../credentials.js";
import type { Ledger } from "../ledger.js";
import { admits } from "../policy/credentials.js";
import { underQueueRules } from "../queues.js";
import { bookedFor, memoryPerProcessor } from "../requests.js";
import { admitTerms } from "../reservation-admission.js";
import { fences } from "../snapshots.js";

/** Keeps 1100 / 1.1 from being rounded up to 1001, or its like. */
const DIVISION_ERROR = 1e-6;
const LONGEST_WALL_TIME = 366 * DAY;

type Attempt = (changes: JobDescription) => Access | Refusal;

export function accessFor(applicant: Applicant, asked: JobDescription, ledger: Ledger, now: Instant): Access {
  // In a reservation that its owner has sized, a wall time means what it says.
  const speed = asked.reservationId === undefined ? ledger.settings.offer.speed : 1;
  const wallTime = asked.wallTime && Math.max(1, Math.ceil(asked.wallTime / speed - DIVISION_ERROR));
  const attempt: Attempt = (changes) => {
    try {
      return accessForAll(applicant, { ...asked, wallTime, ...changes }, ledger, now);
    } catch (error) {
      if (error instanceof Refusal) return error;
      throw error;
    }
  };
  const whole = attempt({});
  const widest = (refusal: Refusal): Access => {
    const part = asked.coallocate && widestPart(asked, ledger, attempt);
    if (part) return part;
    throw refusal;
  };
  const access = whole instanceof Refusal ? widest(whole) : whole;
  if (!asked.coallocate) return access;
  const shape = access === whole ? {} : { count: access.mostProcessors, hostCount: undefined };
  return {
    ...access,
    longestWallTime: longestWallTime(access, (longer) => attempt({ ...shape, ...longer })),
    nodeSizes: asked.hostCount === undefined ? undefined : nodeSizes(access, ledger, now),
  };
}

function widestPart(asked: JobDescription, ledger: Ledger, attempt: Attempt): Access | undefined {
  let most = Math.min(processorsOf(asked), sizeOf(wholeOf(ledger.settings.cluster)).processors);
  for (const least of thresholds(asked, ledger).filter((count) => count <= most)) {
    const found = largest(least, most, (count) => granted(attempt({ count, hostCount: undefined })));
    if (found) return found;
    most = least - 1;
  }
  return undefined;
}

/** To the second. A longer job may be routed to another queue, which must leave it the same nodes and memory. */
function longestWallTime(access: Access, attempt: Attempt): Duration {
  const longest = largest(Math.ceil(access.wallTime / SECOND), LONGEST_WALL_TIME / SECOND, (seconds) => {
    const longer = granted(attempt({ wallTime: seconds * SECOND }));
    const open = longer?.hosts && new Set(longer.hosts);
    const hasSameNodes = !open || access.hosts?.every((name) => open.has(name));
    return longer && hasSameNodes && longer.memory <= access.memory ? longer : undefined;
  });
  return (longest ?? access).wallTime;
}

function nodeSizes({ hosts, memory, admittedTo }: Access, ledger: Ledger, now: Instant): number[] {
  const open = hosts && new Set(hosts);
  const closedForGood = fences(ledger, now).filter(
    (fence) => !admittedTo.includes(fence.name) && fence.occurrenceAfter(now)?.end === Infinity,
  );
  return ledger.settings.cluster.nodes
    .filter(({ name }) => (open?.has(name) ?? true) && !closedForGood.some(({ nodes }) => nodes.has(name)))
    .map((node) => Math.min(node.processors, memory > 0 ? Math.floor(node.memory / memory) : Infinity))
    .filter((size) => size > 0);
}

const granted = (outcome: Access | Refusal): Access | undefined => (outcome instanceof Refusal ? undefined : outcome);

function accessForAll(applicant: Applicant, asked: JobDescription, ledger: Ledger, now: Instant): Access {
  const { name, cluster, reservationLimits } = ledger.settings;
  const { credentials, description, hosts, reservation } = admitJob(ledger, applicant, { description: asked }, now);
  if (!reservation) {
    admitTerms({ owner: applicant.user.subject, credentials, terms: { job: description } }, ledger, now);
    if (reservationLimits.maxCount === 0)
      throw new Refusal("forbidden", `${name} allows no reservations, and a dispatcher's job needs one`);
  }
  const { wallTime } = underQueueRules(description, credentials, ledger);
  // Within a user's reservation no queue has nodes of its own.
  const mayUse = reservation ? undefined : ledger.regime.rules.standingOf(credentials).mayUse;
  const matching = hosts && new Set(hosts);
  const isOpen = (node: Node): boolean =>
    (mayUse?.(node) ?? true) &&
    (matching?.has(node.name) ?? true) &&
    (description.nodeProperties ?? []).every((it) => it === node.name || node.properties.includes(it));
  const open = cluster.nodes.filter(isOpen).map((node) => node.name);
  return {
    wallTime,
    duration: bookedFor(wallTime, ledger.settings),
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

function largest(least: number, most: number, attempt: (count: number) => Access | undefined): Access | undefined {
  let found: Access | undefined;
  for (let [low, high] = [least, most]; low <= high;) {
    const count = Math.ceil((low + high) / 2);
    const outcome = attempt(count);
    if (!outcome) high = count - 1;
    else [found, low] = [outcome, count + 1];
  }
  return found;
}
