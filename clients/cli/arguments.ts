import { InvalidArgumentError } from "commander";
import { parsePools } from "../../wsdl/text/pools.js";
import { messageOf } from "../../wsdl/model/errors.js";
import { DAY } from "../../wsdl/model/time.js";
import { parseCredits } from "../../wsdl/text/credits.js";
import { parseDuration } from "../../wsdl/text/duration.js";
import { parseTime } from "../../wsdl/text/instant.js";
import { parseMemory } from "../../wsdl/text/memory.js";

// Parsers for the values of options. Commander adds the option's name to what they throw.

type Parser<T> = (text: string) => T;

function parser<T>(parse: Parser<T>): Parser<T> {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw new InvalidArgumentError(messageOf(error));
    }
  };
}

export function wholeNumber(minimum: number): Parser<number> {
  return (text) => {
    if (/^\d{1,9}$/.test(text.trim()) && Number(text) >= minimum) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${minimum}.`);
  };
}

export const duration: Parser<number> = parser((text) => {
  const length = parseDuration(text);
  if (length === 0) throw new Error("It must be longer than 0s.");
  return length;
});

export const durationFromZero: Parser<number> = parser(parseDuration);

/** An unset shell variable must not pass for an option that was left out. */
export function someText(text: string): string {
  if (text.trim() !== "") return text;
  throw new InvalidArgumentError("It is empty.");
}

export const memory: Parser<number> = parser(parseMemory);

// One instant for all, so that `--start +10m --end +70m` is exactly an hour.
const startOfCommand = Date.now();
export const time: Parser<number> = parser((text) => parseTime(text, startOfCommand));

/** `now` is left to the service, whose now is later than ours. */
export const startTime: Parser<number | false> = (text) => text.trim().toLowerCase() !== "now" && time(text);

export function credits(text: string): number {
  const amount = parseCredits(text);
  if (amount !== undefined) return amount;
  throw new InvalidArgumentError("It must be from 0 to 999999999, with at most three decimals.");
}

const NAMED_PERIODS = new Map<string, "month" | number>(
  Object.entries({ month: "month", week: 7 * DAY, day: DAY } as const),
);

export function period(text: string): "month" | number {
  const named = NAMED_PERIODS.get(text.trim().toLowerCase());
  if (named === undefined && !/^\s*\d/.test(text)) {
    throw new InvalidArgumentError("It must be month, week, day, or a duration like 12h.");
  }
  return named ?? duration(text);
}

/** `earlier` is false after the option's `--no-` form. */
export function list(text: string, earlier: string[] | false = []): string[] {
  return [...(earlier || []), text];
}

export function pools(text: string, earlier: Record<string, number> = {}): Record<string, number> {
  const parsed = parsePools(text);
  if (parsed) return { ...earlier, ...parsed };
  throw new InvalidArgumentError("Write it like matlab=2.");
}

export function assignments(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const equals = text.indexOf("=");
  if (equals > 0) return { ...earlier, [text.slice(0, equals)]: text.slice(equals + 1) };
  throw new InvalidArgumentError("Write it like NAME=VALUE.");
}
