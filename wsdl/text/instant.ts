import { Refusal } from "../model/errors.js";
import { DAY, MINUTE, type Instant, type Interval } from "../model/time.js";
import { parseDuration } from "./duration.js";
import { excerpt } from "./phrases.js";

const DATE_TIME = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(?::(\d\d)(?:\.(\d+))?)? ?(Z|[+-](?:0\d|1[0-4]):?[0-5]\d)?$/i;

/** The wall-clock reading as if it were in UTC, and the zone's offset if one is written. */
function parseReading(text: string): { reading: Instant; offset?: number } | undefined {
  const [, date, time, second = "00", fraction = "", zone] = DATE_TIME.exec(text) ?? [];
  if (date === undefined || time === undefined) return undefined;
  const reading = Date.parse(`${date}T${time}:${second}.${fraction.padEnd(3, "0").slice(0, 3)}Z`);
  // Date.parse takes 30 February for a day in March.
  if (Number.isNaN(reading) || new Date(date).getUTCDate() !== Number(date.slice(8))) return undefined;
  if (zone === undefined) return { reading };
  const minutes = zone.length === 1 ? 0 : Number(zone.slice(1, 3)) * 60 + Number(zone.slice(-2));
  return { reading, offset: (zone.startsWith("-") ? -minutes : minutes) * MINUTE };
}

/** An `xsd:dateTime`. One without a zone is in UTC, so that its meaning does not depend on the server. */
export function parseDateTime(text: string): Instant | undefined {
  const parsed = parseReading(text);
  return parsed && parsed.reading - (parsed.offset ?? 0);
}

/** What people type: `now`, `+10m`, or ISO 8601, which is local time unless it has a zone. */
export function parseTime(typed: string, now: Instant): Instant {
  const text = typed.trim();
  if (text.toLowerCase() === "now") return now;
  if (text.startsWith("+")) return now + parseDuration(text.slice(1));
  const parsed = parseReading(text);
  if (!parsed) {
    throw new Refusal("invalid", `${excerpt(typed)} is not a time; write it like now, +10m or 2030-01-31T14:00`);
  }
  if (parsed.offset !== undefined) return parsed.reading - parsed.offset;
  const [instant, another] = localInstants(parsed.reading);
  if (instant !== undefined && another === undefined) return instant;
  const problem = instant === undefined ? "is skipped" : "comes twice";
  throw new Refusal("invalid", `${text} ${problem} when the clocks change; add an offset such as +01:00, or Z`);
}

function localInstants(reading: Instant): Instant[] {
  const offsetAt = (instant: Instant): number => -new Date(instant).getTimezoneOffset() * MINUTE;
  const offsets = new Set([offsetAt(reading - DAY), offsetAt(reading + DAY)]);
  return [...offsets].filter((offset) => offsetAt(reading - offset) === offset).map((offset) => reading - offset);
}

/** ISO 8601 in UTC, exact, so that a time in a message can be pasted into the next request. */
export function formatInstant(instant: Instant): string {
  const date = new Date(instant);
  if (Number.isNaN(date.getTime())) throw new Refusal("invalid", `${instant} is not a time`);
  return date.toISOString().replace(".000Z", "Z");
}

export function formatInterval({ start, end }: Interval): string {
  return `from ${formatInstant(start)} to ${formatInstant(end)}`;
}
