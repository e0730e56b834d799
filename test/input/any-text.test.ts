import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { TimeLimitExceeded, withTimeLimit } from "../../services/runtime/time-limit.js";
import { PARSERS } from "./parsers.js";

const PIECES = [
  ...`()[]{}<>"'\\/=,:;#$&|!*+-.%@^_ \t\n\u000019aé😀`,
  ...["\\\n", "(*", "<!--", "&#", "-1", "1e9", "99999999999999999999", "constructor", "__proto__", "\ud800"],
];
/** It only ends a hang. What is linear takes milliseconds, and what is quadratic a minute or more. */
const PATIENCE = 10_000;
const RUNS = Number(process.env.FUZZ_RUNS ?? 100);
const FLOOD = 300_000;

function outcomeOf(name: string, text: string) {
  const [, parse, errors] = PARSERS[name]!;
  try {
    withTimeLimit(PATIENCE, () => parse(text));
    return "read";
  } catch (error) {
    const { message, cause } = error as Error;
    for (const Crash of [TypeError, RangeError, TimeLimitExceeded])
      expect(
        [error, cause].some((it) => it instanceof Crash),
        message,
      ).toBe(false);
    expect(message).toMatch(errors);
    return "refused";
  }
}

describe.each(Object.entries(PARSERS))("%s", (name, [sample]) => {
  const piece = fc.constantFrom(...PIECES, ...(sample.match(/\w+/g) ?? []));
  const place = fc.noBias(fc.nat(sample.length));

  test("a valid text with a few edits, or any text at all, is read or gets an error that says where", () => {
    const edit = fc.tuple(place, fc.nat(6), fc.string({ unit: piece, maxLength: 3 }));
    const edited = fc
      .array(edit, { minLength: 1, maxLength: 3 })
      .map((edits) => edits.reduce((text, [at, cut, put]) => text.slice(0, at) + put + text.slice(at + cut), sample));
    const text = fc.oneof({ weight: 6, arbitrary: edited }, fc.string({ unit: piece }), fc.string({ unit: "binary" }));
    expect(outcomeOf(name, sample)).toBe("read");
    fc.assert(
      fc.property(text, (it) => void outcomeOf(name, it)),
      { seed: 1, numRuns: RUNS },
    );
  });

  test("a flood of one character neither hangs it nor overflows the stack", () => {
    for (const [index, at] of fc.sample(place, { seed: 1, numRuns: 4 }).entries())
      outcomeOf(name, `${sample.slice(0, at)}${" 1/a".charAt(index).repeat(FLOOD / 4)}!${sample.slice(at)}`);
  });
});

test.each([
  ["directives", "#PBS -N a", "\\\n"],
  ["directives", "#PBS -o /", "/"],
  ["settings", "a=", "["],
  ["qmgr", "create node ", "["],
  ["qmgr", "set server comment = ", "a\\\n"],
  ["RSL", "&(a=", "("],
  ["GT4 XML", "<job>", "<a>"],
  ["filter", "", "(!"],
])("%s: %j and then a flood of %j ends", (name, head, unit) => {
  outcomeOf(name, `${head}${unit.repeat(FLOOD)}x`);
});
