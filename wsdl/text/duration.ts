import { Refusal } from "../model/errors.js";
import { DAY, HOUR, MINUTE, SECOND, type Duration } from "../model/time.js";
import { excerpt } from "./phrases.js";

const UNITS = { d: DAY, h: HOUR, m: MINUTE, s: SECOND, ms: 1 } as const;
const WITH_UNITS = /^(?:\d+(?:\.\d+)?\s*(?:ms|[dhms])\s*)+$/;
const TERM = /([\d.]+)\s*(ms|[dhms])/g;
const CLOCK_FORM = /^\d+(?::\d+){1,3}$/;
const CLOCK_UNITS = [SECOND, MINUTE, HOUR, DAY];

/** Reads `90s`, `1h30m`, `1.5d` or TORQUE's `[[DD:]HH:]MM:SS`. A bare number is refused: its unit would be a guess. */
export function parseDuration(text: string): Duration {
  const total = Math.round(sumOfTerms(text.trim().toLowerCase()));
  if (!Number.isSafeInteger(total)) {
    throw new Refusal("invalid", `${excerpt(text)} is not a duration; write it like 90s, 10m, 1h30m or 01:30:00`);
  }
  return total;
}

function sumOfTerms(text: string): number {
  if (CLOCK_FORM.test(text)) {
    const fields = text.split(":").reverse();
    return CLOCK_UNITS.reduce((sum, unit, index) => sum + unit * Number(fields[index] ?? 0), 0);
  }
  if (!WITH_UNITS.test(text)) return NaN;
  const terms = [...text.matchAll(TERM)];
  return terms.reduce((sum, [, amount, unit]) => sum + Number(amount) * UNITS[unit as keyof typeof UNITS], 0);
}

/** The form that `parseDuration` reads back exactly: `1h30m`, `2.5s`. */
export function formatDuration(duration: Duration): string {
  const terms = [
    [Math.floor(duration / DAY), "d"],
    [Math.floor((duration % DAY) / HOUR), "h"],
    [Math.floor((duration % HOUR) / MINUTE), "m"],
    [(duration % MINUTE) / SECOND, "s"],
  ] as const;
  return terms.map(([amount, unit]) => (amount > 0 ? `${amount}${unit}` : "")).join("") || "0s";
}
