import { expect, test } from "vitest";
import { parseMemoryTest } from "../../../../clients/torque/maui/backfill-report.js";
import { formatSpan } from "../../../../clients/torque/maui/format.js";
import { parseMauiTime, selectNodes } from "../../../../clients/torque/maui/terms.js";
import { formatLocalTime } from "../../../../clients/torque/status/reservation-table.js";
import { parseTorqueTime } from "../../../../clients/torque/time.js";
import { DAY, HOUR } from "../../../../wsdl/model/time.js";
import { node, NOW } from "./views.js";

test.each([
  ["17", "2005-09-01T17:00"],
  ["8:30", "2005-09-02T08:30"],
  ["8:00:05_09/20", "2005-09-20T08:00:05"],
  ["8_6/2", "2006-06-02T08:00"],
  ["8_10", "2005-10-01T08:00"],
  ["8:00_06/20/07", "2007-06-20T08:00"],
  ["+9", "2005-09-01T15:08:00"],
  ["+1:00:00:00", "2005-09-02T15:07:51"],
  ["+1h", "2005-09-01T16:07:51"],
  ["1730", "2005-09-01T17:30"],
  ["2005-12-24T12:00", "2005-12-24T12:00"],
])("the time %s is %s", (typed, local) => {
  expect(parseMauiTime(typed, NOW)).toBe(new Date(local).getTime());
});

test.each(["25:00", "8:61", "8:00_02/30", "8:00_13/01", "noon", ""])("%j is no time", (typed) => {
  expect(() => parseMauiTime(typed, NOW)).toThrow(`"${typed}" is not a time`);
});

test("a time that pbs_rsvstatus prints can be typed again", () => {
  for (const time of [NOW, NOW + 353]) expect(parseTorqueTime(formatLocalTime(time), 0)).toBe(time);
});

test.each([
  [-400, "00:00:00"],
  [HOUR - 400, "1:00:00"],
  [-DAY - HOUR, "-1:01:00:00"],
  [400 * DAY, "400:00:00:00"],
  [Infinity, "INFINITY"],
])("%d ms are %s", (span, shown) => {
  expect(formatSpan(span)).toBe(shown);
});

const nodes = [node("n1"), node("n2", { properties: ["ib"] }), node("n10", { properties: ["ib"] })];

test.each([
  ["ALL", [], { hosts: ["n1", "n2", "n10"] }],
  ["ALL", ["ib"], { hosts: ["n2", "n10"] }],
  ["n1", [], { hosts: ["n1"] }],
  ["n1,N2", [], { hosts: ["n1", "n2"] }],
  ["^n[0-9]{2,3}$", [], { hosts: ["n10"] }],
  ["TASKS==2", ["ib"], { nodeCount: 2, nodeProperties: ["ib"] }],
  ["TASKS>=1", [], { nodeCount: 1 }],
])("%s with the features %j picks nodes", (expression, features, terms) => {
  expect(selectNodes(expression, nodes, features)).toEqual(terms);
});

test.each([
  ["n", [], `"n" matches no node's whole name, such as n1, n2 or n10`],
  ["n1", ["ib"], 'no node among "n1" has ib'],
  ["n(", [], "is not ALL, TASKS==N or a regular expression"],
  ["TASKS==0", [], '"0" is not a whole number from 1'],
])("%s with the features %j is refused", (expression, features, problem) => {
  expect(() => selectNodes(expression, nodes, features)).toThrow(problem);
});

test.each([
  ["1024", [1024, 2048]],
  [" ==1GB", [1024]],
  [">1024", [2048]],
  ["<=1024", [512, 1024]],
])("the memory %j is met by %j", (typed, sizes) => {
  expect([512, 1024, 2048].filter(parseMemoryTest(typed))).toEqual(sizes);
});
