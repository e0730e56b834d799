import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { parseTrace } from "../../../services/simulator/swf.js";
import { swf } from "../../support/traces.js";

const read = (text: string | Buffer, processors?: number) => parseTrace(Buffer.from(text), processors);
const TRACE = swf("; Acknowledge: Åke\n; MaxNodes: 2 (dual)\n; MaxProcs: 4", [2, 30, 50, 4, 40, 7], [1, 10, 5, 1, 60]);

test("jobs come in the order of submission, with a run time that is cut to the estimate", () => {
  expect(read(TRACE)).toMatchObject({
    processors: 4,
    cutToEstimate: 1,
    jobs: [
      { id: "1", submittedAt: 10_000, runTime: 5000, width: 1, wallTime: 60_000, user: "1" },
      { id: "2", submittedAt: 30_000, runTime: 40_000, width: 4, wallTime: 40_000, user: "7" },
    ],
  });
});

test.each([
  ["gzip", gzipSync(TRACE)],
  ["Windows line ends and a byte-order mark", `\uFEFF${TRACE.replaceAll("\n", "\r\n")}`],
  ["UTF-16", Buffer.from(`\uFEFF${TRACE}`, "utf16le")],
  ["Latin-1", Buffer.from(TRACE, "latin1")],
  ["tabs, padding and blank lines", TRACE.replaceAll(" -1", "\t-1").replaceAll("\n", "  \n\n   ")],
])("%s changes nothing", (_, variant) => {
  expect(read(variant)).toEqual(read(TRACE));
});

test("each job that is dropped is counted under its reason", () => {
  const bad = swf("", [1, 0, 9, 5, 9], [2, 0, 9, 0, 9], [3, 0, 0, 1, 9], [4, 0, 9, 1, -1], [5, -1, 9, 1, 9]);
  const { jobs, dropped } = read(TRACE + bad);
  expect(jobs).toHaveLength(2);
  expect(dropped).toEqual({
    "wider than the machine": 1,
    "no width": 1,
    "no run time": 1,
    "no estimate": 1,
    "a negative submit time": 1,
  });
});

test("the width is what was asked for, or else what was allocated", () => {
  const rows = ["1 0 -1 9 3 -1 -1 2 9", "2 0 -1 9 3 -1 -1 -1 9"].map((start) => start + " -1".repeat(9));
  expect(read(rows.join("\n"), 4).jobs.map(({ width }) => width)).toEqual([2, 3]);
});

test("a log without any estimate takes run times for them", () => {
  expect(read(swf("; MaxNodes: 8", [1, 0, 9, 1, -1]))).toMatchObject({
    processors: 8,
    lacksEstimates: true,
    jobs: [{ wallTime: 9000 }],
  });
});

test.each([
  ["", "it holds no job"],
  [swf("", [1, 0, 9, 1, 9]), "its header gives no MaxProcs; give --processors"],
  [`${TRACE}3 40 -1`, 'line 6: a job has 18 fields, not 3: "3 40 -1"'],
  [TRACE.replace(" 50 ", " 5,0 "), 'line 4: field 4 must be a number, not "5,0"'],
  [gzipSync(TRACE).subarray(0, 40), "it is a damaged gzip file"],
])("a bad trace is refused with its cause (%#)", (text, message) => {
  expect(() => read(text)).toThrow(message);
});
