import { expect, test } from "vitest";
import { withoutRepeats } from "../../../services/runtime/log.js";
import { SECOND } from "../../../wsdl/model/time.js";
import { recordingLog } from "../../support/fakes.js";

test("an error that repeats is written once a minute with its count, and another is written at once", () => {
  const [log, clock] = [recordingLog(), { now: () => 0 }];
  const error = withoutRepeats(log.error, clock);
  for (let second = 0; second <= 60; second++) {
    clock.now = () => second * SECOND;
    error("a pass failed", { error: "no database" });
    if (second === 5) error("a pass failed", { error: "disk full" });
  }
  expect(log.lines.map((line) => [line.error, line.repeats])).toEqual([
    ["no database", undefined],
    ["disk full", undefined],
    ["no database", 59],
  ]);
});
