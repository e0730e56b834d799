import * as ldap from "ldapts";
import { messageOf, Refusal } from "./model/errors.js";
import { parseMemory } from "./text/memory.js";
import { excerpt, printable } from "./text/phrases.js";

export type NodeAttributes = Readonly<Record<string, string | number | readonly string[]>>;

/** By names in lower case. */
type Entry = ReadonlyMap<string, readonly string[]>;
type Test<T> = (subject: T) => boolean;

const MAX_LENGTH = 4096;
const MAX_DEPTH = 32;
const NUMBER = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)$/;

/** An LDAP filter (RFC 4515) as a test of a node. A comparison with an attribute that the node lacks is false. */
export function parseNodeFilter(text: string): (attributes: NodeAttributes) => boolean {
  try {
    const test = compile(ldap.FilterParser.parseString(prepared(text)));
    return (attributes) => test(entryOf(attributes));
  } catch (error) {
    const cause = printable(messageOf(error).replace(/\. Full string: .*/s, "")).slice(0, 200);
    throw new Refusal("invalid", `the filter ${excerpt(text)} cannot be read: ${cause}`, { cause: error });
  }
}

/** The parser recurses without a bound, overlooks a missing `)`, and takes each escaped byte for a character. */
function prepared(text: string): string {
  if (text.length > MAX_LENGTH) throw new Error(`it is longer than ${MAX_LENGTH} characters`);
  let depth = 0;
  for (const [parenthesis] of text.matchAll(/[()]/g)) {
    depth += parenthesis === "(" ? 1 : -1;
    if (depth > MAX_DEPTH) throw new Error(`it is nested more than ${MAX_DEPTH} deep`);
    if (depth < 0) break;
  }
  if (depth !== 0) throw new Error("its parentheses do not match");
  return text
    .trim()
    .replace(/(?<=[()]|\([&|!])\s+/g, "")
    .replace(/(?:\\[89a-f][\da-f])+/gi, (bytes) => Buffer.from(bytes.replaceAll("\\", ""), "hex").toString());
}

function entryOf(attributes: NodeAttributes): Entry {
  return new Map(
    Object.entries(attributes).map(([name, value]) => [name.toLowerCase(), [value].flat().map((it) => folded(it))]),
  );
}

function compile(filter: ldap.Filter): Test<Entry> {
  if (filter instanceof ldap.AndFilter || filter instanceof ldap.OrFilter) {
    const tests = filter.filters.map(compile);
    const quantifier = filter instanceof ldap.AndFilter ? "every" : "some";
    return (entry) => tests[quantifier]((test) => test(entry));
  }
  if (filter instanceof ldap.NotFilter) {
    const test = compile(filter.filter);
    return (entry) => !test(entry);
  }
  if (filter instanceof ldap.PresenceFilter) return anyValue(filter, () => true);
  if (filter instanceof ldap.SubstringFilter) return anyValue(filter, hasPieces(filter));
  if (filter instanceof ldap.EqualityFilter) return comparison(filter, (order) => order === 0);
  if (filter instanceof ldap.GreaterThanEqualsFilter) return comparison(filter, (order) => order >= 0);
  if (filter instanceof ldap.LessThanEqualsFilter) return comparison(filter, (order) => order <= 0);
  if (filter instanceof ldap.ApproximateFilter) return comparison(filter, (order) => order === 0, lettersAndDigits);
  throw new Error("matching rules (:=) are not supported; use =, >=, <= or ~=");
}

function anyValue({ attribute }: { attribute: string }, test: Test<string>): Test<Entry> {
  const name = attribute.toLowerCase();
  return (entry) => entry.get(name)?.some(test) ?? false;
}

function comparison(
  filter: { attribute: string; value: string | Buffer },
  accepts: Test<number>,
  simplified = (text: string): string => text,
): Test<Entry> {
  const given = folded(filter.value.toString());
  const wanted = filter.attribute.toLowerCase() === "memory" ? `${parseMemory(given)}` : given;
  return anyValue(filter, (value) => {
    // A number and a word have no order.
    if (NUMBER.test(value) !== NUMBER.test(wanted)) return false;
    if (NUMBER.test(value)) return accepts(Number(value) - Number(wanted));
    const [a, b] = [simplified(value), simplified(wanted)];
    return accepts(a < b ? -1 : Number(a > b));
  });
}

/** Without a regular expression, which many stars would make slow. */
function hasPieces({ initial, any, final }: ldap.SubstringFilter): Test<string> {
  const [head, tail, pieces] = [initial.toLowerCase(), final.toLowerCase(), any.map((it) => it.toLowerCase())];
  return (value) => {
    let from = head.length;
    for (const piece of pieces) {
      const at = value.indexOf(piece, from);
      if (at < 0) return false;
      from = at + piece.length;
    }
    return value.startsWith(head) && value.endsWith(tail) && from <= value.length - tail.length;
  };
}

const folded = (value: string | number): string => `${value}`.trim().toLowerCase();
const lettersAndDigits = (text: string): string => text.replace(/[^\p{L}\p{N}]/gu, "");
