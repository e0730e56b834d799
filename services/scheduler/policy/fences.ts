import { DAY, type Duration, type Instant, type Interval } from "../../../wsdl/model/time.js";
import type { Cluster } from "../../planning/resources.js";
import type { AccessList } from "./credentials.js";
import { isAmong } from "./rules.js";
import type { StandingReservation } from "./settings.js";

/** A weekly timetable shows all of its gaps within this. */
export const FULL_CYCLE = 15 * DAY;

/** An administrative or standing reservation. It books nothing: it keeps those whom it does not admit off its nodes. */
export interface Fence {
  readonly name: string;
  readonly nodes: ReadonlySet<string>;
  readonly access: AccessList;
  /** The first occurrence that ends after `time`. */
  occurrenceAfter(time: Instant): Interval | undefined;
  /** Absent for one that repeats. */
  readonly once?: Interval;
}

export function fenceOnce(name: string, nodes: readonly string[], access: AccessList, once: Interval): Fence {
  return { name, nodes: new Set(nodes), access, once, occurrenceAfter: (time) => (once.end > time ? once : undefined) };
}

/** One that asks only for a number of nodes takes those that the ones before it have not, as far as there are such. */
export function standingFences(reservations: readonly StandingReservation[], cluster: Cluster): Fence[] {
  const taken = new Set<string>();
  return reservations.map((reservation) => {
    const candidates = cluster.nodes.filter((node) => isAmong(node, reservation)).map(({ name }) => name);
    const nodes = candidates
      .sort((a, b) => Number(taken.has(a)) - Number(taken.has(b)))
      .slice(0, reservation.nodeCount);
    for (const node of nodes) taken.add(node);
    return standingFence(reservation, nodes);
  });
}

function standingFence({ name, access, schedule }: StandingReservation, nodes: readonly string[]): Fence {
  const fence = { name, access, nodes: new Set(nodes) };
  if (schedule.period === "always") return { ...fence, occurrenceAfter: () => ({ start: -Infinity, end: Infinity }) };

  const [days, period] = schedule.period === "day" ? [schedule.days, DAY] : [[0], 7 * DAY];
  const end = schedule.end > schedule.start ? schedule.end : schedule.end + period;
  // Working out local times is slow, and most questions are about the same occurrence as the last.
  let latest: (Interval & { askedAt: Instant }) | undefined;
  return {
    ...fence,
    occurrenceAfter(time) {
      if (latest && latest.askedAt <= time && time < latest.end) return latest;
      const occurrence = firstOccurrence(days, schedule.start, end, time);
      return (latest = occurrence && { ...occurrence, askedAt: time });
    },
  };
}

/** Each occurrence is worked out from its own date, so that it keeps its local hours when the clocks change. */
function firstOccurrence(days: readonly number[], start: Duration, end: Duration, time: Instant): Interval | undefined {
  const today = new Date(time);
  const localTime = (day: number, offset: Duration): Date =>
    new Date(today.getFullYear(), today.getMonth(), today.getDate() + day, 0, 0, 0, offset);
  for (let day = -Math.ceil(end / DAY); day <= 7; day++) {
    if (!days.includes(localTime(day, 0).getDay())) continue;
    const occurrence = { start: localTime(day, start).getTime(), end: localTime(day, end).getTime() };
    if (occurrence.end > time) return occurrence;
  }
  return undefined;
}

export function standsDuring(fence: Fence, { start, end }: Interval): boolean {
  return (fence.occurrenceAfter(start)?.start ?? Infinity) < end;
}

/** When a fence next goes up or comes down. */
export function nextFenceChange(fences: readonly Fence[], time: Instant): Instant {
  return fences.reduce((next, fence) => {
    const { start = Infinity, end = Infinity } = fence.occurrenceAfter(time) ?? {};
    return Math.min(next, start > time ? start : end);
  }, Infinity);
}
