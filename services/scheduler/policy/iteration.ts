import type { Instant } from "../../../wsdl/model/time.js";
import { backfill } from "./backfill.js";
import { whyCapped } from "./fairshare.js";
import { Pass } from "./pass.js";
import type { Memory, Policy, Snapshot, WaitingJob } from "./policy.js";
import { ranked } from "./priority.js";

/**
 * Steps 4 to 8 of the iteration in "Core Algorithms of the Maui Scheduler". The first three make the snapshot. All
 * built-in policies are this function, under other settings.
 */
export const iterate: Policy = (snapshot, now) => {
  const { plan, queue, memory } = snapshot;
  const { settings } = plan.rules;
  const idle = plan.idleProcessors(now);
  if (!settings.keepsProtection && queue.every(({ size }) => size.processors > idle)) return { starts: [], memory };

  const pass = new Pass(snapshot, now);
  const order = ranked(eligibleJobs(snapshot), snapshot, now);
  const rest = startByPriority(pass, order, memory, now);
  const backfilled = new Set<WaitingJob>();
  if (settings.backfill.algorithm !== "none") {
    for (const job of backfill(pass, rest, "soft")) backfilled.add(job);
    const overSoftLimit = rest.filter((job) => !backfilled.has(job) && hasSoftLimit(job, snapshot));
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
  return plan.rules.standingOf(credentials).limits.some(({ soft, hard }) => soft < hard);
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
  const kept = keepsProtection ? renewProtections(pass, order, memory) : undefined;
  const rest: WaitingJob[] = [];
  let blocked = 0;
  for (const job of order) {
    if (kept?.has(job)) {
      if (pass.protections.has(job.id)) blocked += 1;
      continue;
    }
    if (blocked >= depth) {
      rest.push(job);
      continue;
    }
    // Backfill may have used up the soft limit of a job that was protected, and that must not cost it its start.
    const wasProtected = memory.protections.has(job.id);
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

/** Each job that had a protected start moves up if it can, while all the others keep theirs. Gives those jobs. */
function renewProtections(pass: Pass, order: readonly WaitingJob[], { protections }: Memory): Set<WaitingJob> {
  const { plan, now } = pass;
  const holders = order.flatMap((job) => {
    const booking = protections.get(job.id);
    return booking ? { job, booking } : [];
  });
  if (holders.some(({ booking }) => booking.start < now)) {
    // This pass is late. The job that was due would no longer fit its slot, so all shift, in the order that they had.
    for (const { job } of holders.sort((a, b) => a.booking.start - b.booking.start)) pass.schedule(job, "hard");
  } else {
    for (const { job, booking } of holders) plan.book(booking, job.credentials);
    for (const { job, booking } of holders) {
      plan.release(booking, job.credentials);
      pass.schedule(job, "hard");
    }
  }
  return new Set(holders.map(({ job }) => job));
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
