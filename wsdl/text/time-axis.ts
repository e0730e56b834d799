import { DAY, HOUR, MINUTE, SECOND, type Duration, type Instant, type Interval } from "../model/time.js";
import type { Block } from "../model/portal.js";

// For the timeline, in a browser and in a terminal. Times are local.

const STEPS = [
  ...[1, 5, 15, 30].map((count) => count * SECOND),
  ...[1, 2, 5, 10, 15, 30].map((count) => count * MINUTE),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 14, 28, 91].map((count) => count * DAY),
];
const HORIZONS = [
  2 * MINUTE,
  10 * MINUTE,
  30 * MINUTE,
  ...[1, 2, 3, 4, 6, 9, 12, 18, 24, 48, 96, 168].map((it) => it * HOUR),
];
/** The part of a timeline that is before now. */
const PAST = 0.08;

export interface Tick {
  readonly at: Instant;
  readonly label: string;
}

const twoDigits = (value: number): string => String(value).padStart(2, "0");

export function clockTime(instant: Instant, { withSeconds = false } = {}): string {
  const date = new Date(instant);
  return [date.getHours(), date.getMinutes(), ...(withSeconds ? [date.getSeconds()] : [])].map(twoDigits).join(":");
}

/** `Thu 24 Dec`. */
export function dayOf(instant: Instant): string {
  const [weekday, month] = new Date(instant).toDateString().split(" ");
  return [weekday, new Date(instant).getDate(), month].join(" ");
}

/** At most so many round times. A midnight is called by its day. */
export function ticksIn({ start, end }: Interval, most: number): Tick[] {
  const step = STEPS.find((it) => (end - start) / it <= most) ?? 364 * DAY;
  const offsetAt = (instant: Instant): Duration => -new Date(instant).getTimezoneOffset() * MINUTE;
  const ticks: Tick[] = [];
  for (let wall = Math.ceil((start + offsetAt(start)) / step) * step; wall - offsetAt(end) < end; wall += step) {
    const at = wall - offsetAt(wall - offsetAt(wall));
    if (at === ticks.at(-1)?.at) continue;
    ticks.push({ at, label: wall % DAY === 0 ? dayOf(at) : clockTime(at, { withSeconds: step < MINUTE }) });
  }
  return ticks;
}

/** A round length of time that holds nearly all that is planned. One far reservation does not crush the rest. */
export function horizonOf(blocks: readonly Block[], now: Instant): Duration {
  const ends = blocks
    .flatMap(({ kind, end }) => (kind === "closed" || end <= now ? [] : end - now))
    .sort((a, b) => a - b);
  const wanted = ends[Math.ceil(0.95 * ends.length) - 1] ?? HOUR;
  return HORIZONS.find((it) => it >= wanted) ?? 7 * DAY;
}

export function windowAround(now: Instant, horizon: Duration): Interval {
  return { start: Math.round(now - (horizon * PAST) / (1 - PAST)), end: now + horizon };
}

/** To two terms: `2h 5m`, `40s`. */
export function roughly(duration: Duration): string {
  const seconds = Math.round(Math.abs(duration) / SECOND);
  const minutes = Math.round(seconds / 60);
  const terms = (big: number, bigUnit: string, small: number, smallUnit: string): string =>
    small === 0 ? `${big}${bigUnit}` : `${big}${bigUnit} ${small}${smallUnit}`;
  if (seconds < 60) return `${seconds}s`;
  if (minutes < 60) return `${minutes}m`;
  if (minutes < 24 * 60) return terms(Math.floor(minutes / 60), "h", minutes % 60, "m");
  const hours = Math.round(minutes / 60);
  return terms(Math.floor(hours / 24), "d", hours % 24, "h");
}
