import { MINUTE, type Duration, type Instant } from "../../../wsdl/model/time.js";
import { atOnce, type Work } from "../../planning/work.js";
import type { Allocation, QueuedDemand } from "./demand.js";
import { bestAllocation, type Markets } from "./search.js";
import { Sieves } from "./sieve.js";

/** Moving a promise takes a new round of messages, which a few seconds are not worth. */
const LEAST_GAIN = MINUTE;
/** Finer cells let fewer nodes through, and each booking has more of them to update. */
const CELLS_PER_JOB = 24;

export interface GridSnapshot {
  /** With all that is committed booked on them. Planning books on them too. */
  readonly markets: Markets;
  /** In the order of arrival. */
  readonly queue: readonly QueuedDemand[];
  /** From a decision to the start that it can promise. */
  readonly deliveryTime: Duration;
}

export interface Planned {
  readonly allocation: Allocation;
  /** It must be committed now. Otherwise it is tentative, and the next cycle may give the job another. */
  readonly isDue: boolean;
}

/**
 * One cycle of "Method of Lookahead Scheduling for Grid". Each job gets the earliest window that those before it have
 * left, so none is delayed by a lower one. A job that can pay for none, or keeps what it has, is not in the result.
 */
export function* planning({ markets, queue, deliveryTime }: GridSnapshot, now: Instant): Work<Map<string, Planned>> {
  const earliest = now + deliveryTime;
  const allocations = new Map<string, Allocation>();
  const sieves = new Sieves(earliest);
  const cell = Math.ceil(typicalDuration(queue) / CELLS_PER_JOB);
  for (const market of markets.values()) market.index(earliest, cell);
  for (const job of inPriorityOrder(queue)) {
    yield;
    const allocation = job.committed
      ? soonerThan(job.committed, job, markets, earliest)
      : bestAllocation(job, markets, { earliest, latest: job.latestStart ?? Infinity }, sieves);
    if (!allocation) continue;
    allocations.set(job.id, allocation);
    for (const portion of allocation.portions) markets.get(portion.site)?.book(portion);
  }
  const plan = new Map<string, Planned>();
  for (const [id, allocation] of allocations) {
    yield;
    const isDue =
      dueTime(allocation, deliveryTime) <= now ||
      allocation.portions.some((it) => markets.get(it.site)?.isSheltered(it, now) === false);
    plan.set(id, { allocation, isDue });
  }
  return plan;
}

export function planGrid(snapshot: GridSnapshot, now: Instant): Map<string, Planned> {
  return atOnce(planning(snapshot, now));
}

/** By payment, then by arrival. */
export function inPriorityOrder<T extends Pick<QueuedDemand, "payment">>(queue: readonly T[]): T[] {
  return queue.toSorted((a, b) => b.payment - a.payment);
}

/** Twice the delivery time ahead, so that a cycle which runs a little late can still give the job the same start. */
export function dueTime({ start }: Allocation, deliveryTime: Duration): Instant {
  return start - 2 * deliveryTime;
}

/** What it has stays booked, since it is given up only once the new one is held. */
function soonerThan(
  committed: Allocation,
  job: QueuedDemand,
  markets: Markets,
  start: Instant,
): Allocation | undefined {
  if (committed.start - start < LEAST_GAIN || !committed.portions.every(({ site }) => markets.has(site)))
    return undefined;
  const [{ site } = { site: "" }, another] = committed.portions;
  // A job that is all at one site is moved up by that site.
  if (!another)
    return bestAllocation(job, new Map([...markets].filter(([name]) => name !== site)), {
      earliest: start,
      latest: start,
    });

  const undos = committed.portions.map((portion) => markets.get(portion.site)?.release(portion));
  const sooner = bestAllocation(job, markets, { earliest: start, latest: start });
  for (const undo of undos.reverse()) undo?.();
  return sooner;
}

function typicalDuration(queue: readonly QueuedDemand[]): Duration {
  const durations = Float64Array.from(queue, ({ access }) => access.values().next().value?.duration ?? MINUTE);
  return durations.sort()[queue.length >>> 1] ?? MINUTE;
}
