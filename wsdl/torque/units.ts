import { Refusal } from "../model/errors.js";
import { HOUR, LONGEST_DURATION, MINUTE, SECOND, type Duration } from "../model/time.js";
import { parseDuration } from "../text/duration.js";
import { excerpt } from "../text/phrases.js";

const MEGABYTE = 2 ** 20;
const BYTES_IN_WORD = 8;

/** Seconds, `[[DD:]HH:]MM:SS` with fields of any size, or our own `1h30m`. */
export function parseSeconds(text: string): Duration {
  const [, whole, fraction = ""] = /^([\d:]+)(\.\d*)?$/.exec(text.trim()) ?? [];
  const typed = whole === undefined ? text : whole.includes(":") ? whole : `${whole}s`;
  const duration = parseDuration(typed) + Math.round(Number(`0${fraction}`)) * SECOND;
  if (duration <= LONGEST_DURATION) return duration;
  throw new Refusal("invalid", `${excerpt(text)} is longer than 100 years`);
}

/** `HH:MM:SS`, with as many hours as it takes. */
export function formatSeconds(duration: Duration): string {
  const fields = [duration / HOUR, (duration % HOUR) / MINUTE, (duration % MINUTE) / SECOND];
  return fields.map((field) => `${Math.floor(field)}`.padStart(2, "0")).join(":");
}

/** Whole megabytes from `60GB`, `512mb` or `4g`. As in TORQUE, a bare number is bytes. */
export function parseSize(text: string): number {
  const [, amount, prefix = "", unit] =
    /^(\d+(?:\.\d+)?)(?:([kmgtp])i?)?([bw])?$/.exec(text.trim().toLowerCase()) ?? [];
  const bytes =
    Number(amount) * 1024 ** (prefix ? "kmgtp".indexOf(prefix) + 1 : 0) * (unit === "w" ? BYTES_IN_WORD : 1);
  const megabytes = Math.ceil(bytes / MEGABYTE);
  if (megabytes < 2 ** 31) return megabytes;
  throw new Refusal("invalid", `${excerpt(text)} is not a size; write it like 512mb or 4gb`);
}

export function wholeNumber(least: number, mostDigits = 9): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && text.length <= mostDigits && Number(text) >= least) return Number(text);
    throw new Error(`${excerpt(text)} is not a whole number from ${least}`);
  };
}

export const parseCount = wholeNumber(1);
