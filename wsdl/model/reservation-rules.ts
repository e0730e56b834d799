import { formatDuration } from "../text/duration.js";
import { formatInstant, formatInterval } from "../text/instant.js";
import { Refusal } from "./errors.js";
import type { CommandResult, ReservationChanges, ReservationStatus, ReservationTerms } from "./reservation.js";
import { LONGEST_DURATION, SECOND, type Duration, type Instant } from "./time.js";

/** A start this recent counts as now: the client's "now" was a moment ago, by another clock. */
const START_TOLERANCE = 5 * SECOND;

export interface StartWindow {
  readonly earliest: Instant;
  readonly latest: Instant;
  readonly duration: Duration;
}

/** The starts that `terms` allow from `now` on. `jobDuration` is the length of terms that give none themselves. */
export function startWindow(terms: ReservationTerms, now: Instant, jobDuration?: Duration): StartWindow {
  const start = terms.start ?? now;
  const { end, latestStart } = terms;
  const invalid = (problem: string): Refusal => new Refusal("invalid", problem);
  const inThePast = (what: string, time: Instant): Refusal =>
    invalid(`the ${what} ${formatInstant(time)} is in the past; it is now ${formatInstant(now)}`);
  const beforeStart = (what: string, time: Instant): Refusal =>
    terms.start === undefined
      ? inThePast(what, time)
      : invalid(`the ${what} ${formatInstant(time)} is not after the start ${formatInstant(start)}`);

  if (end !== undefined && end <= start) throw beforeStart("end", end);
  const span = end === undefined ? undefined : end - start;
  const duration = terms.duration ?? span ?? jobDuration;
  if (duration === undefined) throw invalid("a reservation needs an end or a duration");
  if (span !== undefined && span < duration) {
    throw invalid(`the duration ${formatDuration(duration)} is longer than the ${formatDuration(span)} up to the end`);
  }
  if (start + duration > now + LONGEST_DURATION) throw invalid("a reservation must end within 100 years");
  if (latestStart !== undefined && latestStart < start) throw beforeStart("latest start", latestStart);

  const byDeadline = span !== undefined && span > duration ? start + span - duration : Infinity;
  const bound = Math.min(latestStart ?? Infinity, byDeadline);
  const latest = bound === Infinity ? start : bound;
  if (latest >= now) return { earliest: Math.max(start, now), latest, duration };
  if (latest < now - START_TOLERANCE) throw inThePast(latest === start ? "start" : "latest start", latest);
  // An end that was asked for stays where it is.
  const rest = end === undefined ? duration : latest + duration - now;
  if (rest <= 0) throw inThePast("end", latest + duration);
  return { earliest: now, latest: now, duration: rest };
}

/** The terms of an unbooked reservation after `modify`. A new start alone moves it and keeps its length. */
export function changedTerms(terms: ReservationTerms, { start, end, nodeCount }: ReservationChanges): ReservationTerms {
  const sized = { ...terms, nodeCount: nodeCount ?? terms.nodeCount };
  if (end !== undefined) return { ...sized, start: start ?? terms.start, end, duration: undefined };
  if (start === undefined) return sized;
  const shift = start - (terms.start ?? start);
  const moved = (time: Instant | undefined): Instant | undefined => (time === undefined ? undefined : time + shift);
  return { ...sized, start, end: moved(terms.end), latestStart: moved(terms.latestStart) };
}

/** The part of a status that is known before anything is booked. */
export function askedFor(
  terms: ReservationTerms,
): Pick<
  ReservationStatus,
  "start" | "end" | "nodeCount" | "nodes" | "shares" | "degraded" | "pools" | "users" | "bindings"
> {
  const { start, end, duration, nodeCount, pools = {}, users = [] } = terms;
  const byDuration = start === undefined || duration === undefined ? undefined : start + duration;
  return {
    start,
    end: end ?? byDuration,
    nodeCount,
    nodes: [],
    shares: [],
    degraded: false,
    pools,
    users,
    bindings: {},
  };
}

export function resultOf({ kind, message, earliestStart }: Refusal): CommandResult {
  return { refusal: kind, message, earliestStart };
}

export function refusalIn(result: CommandResult | undefined): Refusal | undefined {
  return result?.refusal && new Refusal(result.refusal, result.message, { earliestStart: result.earliestStart });
}

export function nothingBooked(): Refusal {
  return new Refusal("invalid", "nothing is booked yet; call reserve first");
}

/** One line, such as `R12.site1 Reserved from … to … on node1 node2`. */
export function summaryOf({ id, state, start, end, nodes, degraded }: ReservationStatus): string {
  if (id === undefined || start === undefined || end === undefined) return `${state}; nothing is booked`;
  return `${id} ${state}${degraded ? " (degraded)" : ""} ${formatInterval({ start, end })}${nodes.length > 0 ? ` on ${nodes.join(" ")}` : ""}`;
}
