import { Refusal } from "../../wsdl/model/errors.js";
import { SECOND, type Duration, type Instant } from "../../wsdl/model/time.js";
import { parseTime } from "../../wsdl/text/instant.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import { parseSeconds } from "../../wsdl/torque/units.js";

export const TIME_FORMS =
  "A TIME is now, +10m, 2030-01-31T14:00 with or without an offset, or [[[[CC]YY]MM]DD]hhmm[.SS].";

const TORQUE_FORM = /^(?:(?:(\d\d|\d{4})??(\d\d))??(\d\d))?([01]\d|2[0-3])([0-5]\d)(?:\.([0-5]\d))?$/;
const OUR_FORMS = /^(?:now$|\+|\d{4}-)/i;
/** As in POSIX, a year of two digits above this one is in the last century. */
const LAST_SHORT_YEAR = 68;

/** TORQUE's `[[[[CC]YY]MM]DD]hhmm[.SS]` in local time, ISO 8601, `+10m` or `now`. */
export function parseTorqueTime(typed: string, now: Instant): Instant {
  const text = typed.trim();
  if (OUR_FORMS.test(text)) return parseTime(text, now);
  const [, year, month, day, hour, minute = "", second = "00"] = TORQUE_FORM.exec(text) ?? [];
  if (hour === undefined) {
    const forms = "[[[[CC]YY]MM]DD]hhmm[.SS], 2030-01-31T14:00 or +10m";
    throw new Refusal("invalid", `${excerpt(typed)} is not a time; write it like ${forms}`);
  }
  const clock = `${hour}:${minute}:${second}`;
  const date = nextDate({ year, month, day }, clock, new Date(now));
  if (isoDate(Date.parse(date)) !== date)
    throw new Refusal("invalid", `${excerpt(typed)} is not a time: there is no day ${date}`);
  return parseTime(`${date}T${clock}`, now);
}

/** Fills in what was left out, moving on by a day, a month or a year if what was given has passed. */
function nextDate(given: Partial<Record<"year" | "month" | "day", string>>, clock: string, now: Date): string {
  const [year, month, day] = [now.getFullYear(), now.getMonth(), now.getDate()];
  if (given.day === undefined) {
    const hasPassed = clock <= now.toTimeString().slice(0, clock.length);
    return isoDate(Date.UTC(year, month, day + Number(hasPassed)));
  }
  if (given.month === undefined) {
    const firstDay = isoDate(Date.UTC(year, month + Number(Number(given.day) < day)));
    return firstDay.replace(/01$/, given.day);
  }
  const fullYear = given.year === undefined ? year + Number(Number(given.month) <= month) : withCentury(given.year);
  return `${fullYear}-${given.month}-${given.day}`;
}

function withCentury(year: string): string {
  return year.length > 2 ? year : `${Number(year) > LAST_SHORT_YEAR ? 19 : 20}${year}`;
}

function isoDate(instant: Instant): string {
  return Number.isNaN(instant) ? "" : new Date(instant).toISOString().replace(/T.*/, "");
}

export function parseLength(text: string): Duration {
  const length = parseSeconds(text);
  if (length > 0) return length;
  throw new Error("the duration must be longer than 0 seconds");
}

/** What relative times count from. It is a whole second, so that they are too. */
export function nextSecond(): Instant {
  return Math.ceil(Date.now() / SECOND) * SECOND;
}

/** A start of now is left out: the site's own now is the only one that is never in the past. */
export function unlessNow(start: Instant | undefined, now: Instant): Instant | undefined {
  return start === now ? undefined : start;
}
