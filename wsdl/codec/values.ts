import { Refusal } from "../model/errors.js";
import { DAY, HOUR, LONGEST_DURATION, MINUTE, SECOND, type Duration, type Instant } from "../model/time.js";
import { parseCredits } from "../text/credits.js";
import { excerpt, listOf } from "../text/phrases.js";
import { formatInstant, parseDateTime } from "../text/instant.js";
import { withoutForbiddenCharacters } from "../xml/characters.js";
import { childElements, element, invalidAt, textOf, type QName, type XmlElement } from "../xml/element.js";
import { converted, type Codec } from "./codec.js";

/** Exactly as written, white space included. */
export const text: Codec<string> = {
  read(source) {
    const [child] = childElements(source);
    if (child) throw invalidAt(child, `<${source.name}> takes text, not <${child.name}>; write < as &lt;`);
    return textOf(source);
  },
  write(name, value: unknown) {
    if (typeof value !== "string")
      throw new Refusal("invalid", `<${name.name}> must be a string, not a ${typeof value}`);
    return element(name, value === "" ? [] : [value]);
  },
};

/** Words for people. */
export const message: Codec<string> = converted(text, { read: (wire) => wire, write: withoutForbiddenCharacters });

/** A value written as trimmed text. `parse` gives undefined for text that is not `expected`. */
export function simple<T>(
  expected: string,
  parse: (trimmed: string) => T | undefined,
  format: (value: T) => string = String,
): Codec<T> {
  const read = (wire: string, source: XmlElement): T => {
    const trimmed = wire.trim();
    if (trimmed === "") throw invalidAt(source, `<${source.name}> is empty; it must be ${expected}`);
    const value = parse(trimmed);
    if (value !== undefined) return value;
    throw invalidAt(source, `<${source.name}> must be ${expected}, not ${excerpt(trimmed)}`);
  };
  return { ...converted(text, { read, write: format }), blankIsAbsent: true };
}

export const token: Codec<string> = simple("some text", (trimmed) => trimmed);

export const words: Codec<readonly string[]> = {
  ...converted<string, readonly string[]>(text, {
    read: (wire) => wire.split(/[\s,]+/).filter(Boolean),
    write: (list) => list.join(" "),
  }),
  blankIsAbsent: true,
};

/** Where an empty list does not mean the same as no list. */
export const wordsOrNone: Codec<readonly string[]> = { ...words, blankIsAbsent: false };

const BOOLEANS = new Map(Object.entries({ true: true, 1: true, false: false, 0: false }));
export const boolean: Codec<boolean> = simple("true or false", (trimmed) => BOOLEANS.get(trimmed.toLowerCase()));

export function wholeNumber(minimum: number, maximum = 2 ** 31 - 1): Codec<number> {
  return simple(`a whole number from ${minimum} to ${maximum}`, (trimmed) => {
    const value = /^[+-]?\d+$/.test(trimmed) ? Number(trimmed) : NaN;
    return value >= minimum && value <= maximum ? value : undefined;
  });
}

export function parseSeconds(written: string): Duration | undefined {
  const duration = /^\+?\d+(\.\d+)?$/.test(written) ? Math.round(Number(written) * SECOND) : 0;
  return duration > 0 && duration <= LONGEST_DURATION ? duration : undefined;
}

export const seconds: Codec<Duration> = simple(
  "a number of seconds above 0, and of 100 years at most",
  parseSeconds,
  (duration) => String(duration / SECOND),
);

export const credits: Codec<number> = simple("an amount of credits from 0, with at most three decimals", parseCredits);

/** A finite `xsd:double` from 0. */
export const amount: Codec<number> = simple("a number from 0", (trimmed) =>
  /^\+?[\d.]+(?:e[+-]?\d+)?$/i.test(trimmed) && Number(trimmed) < Infinity ? Number(trimmed) : undefined,
);

/** A forecast behind enough long jobs can pass this, and few clients can read a year of five digits. */
const LAST_INSTANT = Date.parse("9999-12-31T23:59:59Z");

export const dateTime: Codec<Instant> = simple("a time like 2030-01-31T14:00:00Z", parseDateTime, (time) =>
  formatInstant(Math.min(time, LAST_INSTANT)),
);

export type TimeOrDuration = { readonly at: Instant } | { readonly after: Duration };

const XSD_DURATION = /^P(?=.*\d)(?:(\d+)Y)?(?:(\d+)M)?(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:\.\d+)?)S)?)?$/;
/** A year and a month have no fixed length, and for a lifetime the usual ones will do. */
const XSD_UNITS = [365 * DAY, 30 * DAY, DAY, HOUR, MINUTE, SECOND];

export const timeOrDuration: Codec<TimeOrDuration> = simple<TimeOrDuration>(
  "a time like 2030-01-31T14:00:00Z, or a duration like PT1H of 100 years at most",
  (trimmed) => {
    const at = parseDateTime(trimmed);
    if (at !== undefined) return { at };
    const amounts = XSD_DURATION.exec(trimmed)?.slice(1);
    const after = amounts && XSD_UNITS.reduce((sum, unit, index) => sum + unit * Number(amounts[index] ?? 0), 0);
    return after !== undefined && after <= LONGEST_DURATION ? { after: Math.round(after) } : undefined;
  },
  (value) => ("at" in value ? formatInstant(value.at) : `PT${value.after / SECOND}S`),
);

export function instantOf(time: TimeOrDuration | undefined, now: Instant): Instant | undefined {
  return time && ("at" in time ? time.at : now + time.after);
}

export function oneOf<const T extends string>(choices: readonly T[]): Codec<T> {
  return simple(listOf(choices, "or"), (trimmed) =>
    choices.find((choice) => choice.toLowerCase() === trimmed.toLowerCase()),
  );
}

export const base64: Codec<Uint8Array> = converted<string, Uint8Array>(text, {
  read: (wire) => Buffer.from(wire, "base64"),
  write: (bytes) => Buffer.from(bytes).toString("base64"),
});

/** `prefix:name`, or `{namespace}name` for clients that cannot declare a prefix. A bare name has no namespace. */
export const qualifiedName: Codec<QName> = {
  read(source) {
    const written = token.read(source);
    const [, namespace, prefix, name = ""] = /^(?:\{(.*)\}|([^:]+):)?(.*)$/s.exec(written) ?? [];
    if (prefix === undefined) return { namespace: namespace ?? "", name };
    const bound = (source.source?.prefixesInScope ?? source.prefixes)?.[prefix];
    if (bound === undefined) throw invalidAt(source, `the prefix of ${excerpt(written)} is not declared`);
    return { namespace: bound, name };
  },
  write: (name, value) => ({ ...element(name, [`q:${value.name}`]), prefixes: { q: value.namespace } }),
};

/** Any elements, untouched. */
export const anyElements: Codec<readonly XmlElement[]> = {
  read: childElements,
  write: (name, children) => element(name, children),
};
