import type { Instant } from "../../../wsdl/model/time.js";
import { backfill } from "./backfill.js";
import { whyCapped } from "./fairshare.js";
import { Pass } from "./pass.js";
import type { Memory, Policy, Snapshot, Start, WaitingJob } from "./policy.js";
import { ranked } from "./priority.js";

/**
 * Steps 4 to 8 of the iteration in "Core Algorithms of the Maui Scheduler". The first three make the snapshot. All
 * built-in policies are this function, under other settings.
 */
export const iterate: Policy = (snapshot, now) => {
  const { plan, queue, memory } = snapshot;
  const idle = plan.idleProcessors(now);
  const canStartNothing = !plan.rules.settings.keepsProtection && queue.every(({ size }) => size.processors > idle);
  return canStartNothing ? { starts: [], memory } : iterateInFull(snapshot, now);
};

/** Without the short cut, so that the protections are current even on a full cluster. */
export const iterateInFull: Policy = (snapshot, now) => {
  const { plan, queue, memory } = snapshot;
  const { settings } = plan.rules;

  const order = ranked(eligibleJobs(snapshot), snapshot, now);
  const pass = settings.keepsProtection ? withProtectionsRenewed(order, snapshot, now) : new Pass(snapshot, now);
  const rest = startByPriority(pass, order, memory, now);
  const backfilled = new Set<WaitingJob>();
  if (settings.backfill.algorithm !== "none") {
    for (const job of backfill(pass, rest, "soft")) backfilled.add(job);
    const overSoftLimit = rest.filter((job) => hasSoftLimit(job, snapshot) && !backfilled.has(job));
    for (const job of backfill(pass, overSoftLimit, "hard")) backfilled.add(job);
  } else if (pass.protections.size === 0) {
    // Nobody is overtaken if all who are within their soft limits have started.
    for (const job of rest) if (hasSoftLimit(job, snapshot)) pass.start(job, "hard");
  }
  pass.startEarlyJobs(queue);

  const counts = settings.priority !== "smallFirst" && settings.priority.bypass.weight !== 0;
  const bypasses = counts ? bypassesAfter(order, backfilled, memory) : memory.bypasses;
  return { starts: pass.starts, memory: { protections: pass.protections, bypasses } };
};

export function eligibleJobs({ queue, plan, shares }: Snapshot): WaitingJob[] {
  const hasCaps = plan.rules.settings.fairshare.metric !== undefined;
  return queue.filter((job) => !job.early && !(hasCaps && whyCapped(plan.rules.standingOf(job.credentials), shares)));
}

function hasSoftLimit({ credentials }: WaitingJob, { plan }: Snapshot): boolean {
  return plan.rules.standingOf(credentials).hasSoftLimit;
}

/** Starts jobs in order, and protects the earliest start of the first few that cannot. Gives those that are left. */
function startByPriority(pass: Pass, order: readonly WaitingJob[], memory: Memory, now: Instant): WaitingJob[] {
  const { plan } = pass;
  const {
    protectionDepth,
    keepsProtection,
    backfill: { algorithm },
  } = plan.rules.settings;
  const depth = algorithm === "none" ? 1 : protectionDepth;
  const rest: WaitingJob[] = [];
  let blocked = 0;
  let seen = 0;
  for (const job of order) {
    if (blocked >= depth && !keepsProtection) return rest.concat(order.slice(seen));
    seen += 1;
    const wasProtected = memory.protections.has(job.id);
    if (wasProtected && keepsProtection) {
      if (pass.protections.has(job.id)) blocked += 1;
      continue;
    }
    if (blocked >= depth) {
      rest.push(job);
      continue;
    }
    // Backfill may have used up the soft limit of a job that was protected, and that must not cost it its start.
    if (!wasProtected && plan.limitInTheWay(job.credentials, job.size, now, "soft")) {
      rest.push(job);
    } else if (plan.rules.standingOf(job.credentials).qos.neverProtected) {
      if (!pass.start(job, "soft")) rest.push(job);
    } else {
      const booking = pass.schedule(job, wasProtected ? "hard" : "soft");
      if (!booking) rest.push(job);
      else if (booking.start > now) blocked += 1;
    }
  }
  return rest;
}

/** A pass in which each job that had a protected start has moved up as far as it can, while the others kept theirs. */
function withProtectionsRenewed(order: readonly WaitingJob[], snapshot: Snapshot, now: Instant): Pass {
  const holders: Start[] = [];
  for (const job of order) {
    const booking = snapshot.memory.protections.get(job.id);
    if (booking) holders.push({ job, booking });
  }
  const pass = new Pass(snapshot, now);
  for (const { job, booking } of holders) pass.plan.book(booking, job.credentials);
  const movesUpOrStays = ({ job, booking }: Start): boolean => {
    pass.plan.release(booking, job.credentials);
    return (pass.schedule(job, "hard")?.start ?? Infinity) <= booking.start;
  };
  if (holders.every(movesUpOrStays)) return pass;

  // A slot is gone, as when a job overruns. Its holder would land behind all the others, so all shift in their order.
  const shifted = new Pass(snapshot, now);
  for (const { job } of holders.sort((a, b) => a.booking.start - b.booking.start)) shifted.schedule(job, "hard");
  return shifted;
}

function bypassesAfter(order: readonly WaitingJob[], backfilled: Set<WaitingJob>, memory: Memory): Map<string, number> {
  const counts = new Map<string, number>();
  let behind = backfilled.size;
  for (const job of order) {
    if (backfilled.has(job)) behind -= 1;
    else counts.set(job.id, (memory.bypasses.get(job.id) ?? 0) + behind);
  }
  return counts;
}
