import { unreadable, type Entry } from "./entry.js";

/** Commas and spaces separate patterns, except within brackets and braces. */
const PATTERN = /(?:\[[^[\] ]*\]|\{[^{} ]*\}|[^, ])+/g;
/** `+` is Maui's mark for an exact name. */
const HOST_NAME = /^\+([\w.-]+)$|^([\w-]*\d(?:\.[\w.-]*\w)?)$/;
const LIKE_A_RANGE = /\[(?:\d{2,9}-\d{1,9}|\d-\d{2,9})\]/;
const POSIX_CLASSES = new Map(
  Object.entries({ digit: "0-9", alpha: "a-z", lower: "a-z", upper: "a-z", alnum: "a-z0-9", xdigit: "a-f0-9" }),
);

/**
 * Maui looks for each entry anywhere in a node's name, whatever its case. So do we, but for a plain name that ends in
 * a number: nobody who writes `node1` means node10 too.
 */
export function hostPatterns(entry: Entry): RegExp[] {
  const patterns = entry.value.match(PATTERN);
  if (!patterns) throw unreadable(entry, "node names or regular expressions");
  return patterns.map((value) => hostPattern({ ...entry, value }));
}

function hostPattern(entry: Entry): RegExp {
  if (/^(?:ALL|\[ALL\])$/i.test(entry.value)) return /^/;
  const [, marked, numbered] = HOST_NAME.exec(entry.value) ?? [];
  const host = marked ?? numbered;
  if (host !== undefined) return new RegExp(`^${host.replaceAll(".", "\\.")}(?:\\.|$)`, "i");
  const [range] = LIKE_A_RANGE.exec(entry.value) ?? [];
  if (range !== undefined) entry.ignore(`${range} is one character, as in Maui, not a range of numbers`, entry.value);
  return regularExpression(entry);
}

function regularExpression(entry: Entry): RegExp {
  const expected = "a node name or a regular expression, such as ^node(0[1-9]|1[0-6])$";
  const source = entry.value.replace(/\[:([a-z]+):\]/g, (written, name: string) => POSIX_CLASSES.get(name) ?? written);
  if (source.includes("[:")) throw unreadable(entry, expected);
  try {
    const pattern = new RegExp(source, "i");
    // One that is too large fails only when it is first used, which must not be in the scheduler.
    pattern.test("");
    return pattern;
  } catch {
    throw unreadable(entry, expected);
  }
}
