import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { parseTorqueTime } from "../../../clients/torque/time.js";

beforeEach(() => void vi.stubEnv("TZ", "Europe/Stockholm"));
afterEach(() => void vi.unstubAllEnvs());

const NOW = "2030-06-15T12:30:20+02:00";

test.each([
  ["1400", NOW, "2030-06-15T14:00+02:00"],
  ["1230.21", NOW, "2030-06-15T12:30:21+02:00"],
  ["1230", NOW, "2030-06-16T12:30+02:00"],
  ["150900", NOW, "2030-06-15T09:00+02:00"],
  ["140900", NOW, "2030-07-14T09:00+02:00"],
  ["06010900", NOW, "2030-06-01T09:00+02:00"],
  ["05310900", NOW, "2031-05-31T09:00+02:00"],
  ["3201020304", NOW, "2032-01-02T03:04+01:00"],
  ["9901020304", NOW, "1999-01-02T03:04+01:00"],
  ["203201020304.05", NOW, "2032-01-02T03:04:05+01:00"],
  ["0800", "2030-12-31T23:00+01:00", "2031-01-01T08:00+01:00"],
  ["020800", "2030-12-31T23:00+01:00", "2031-01-02T08:00+01:00"],
  ["0800", "2030-03-30T09:00+01:00", "2030-03-31T08:00+02:00"],
  ["+10m", NOW, "2030-06-15T12:40:20+02:00"],
  ["now", NOW, NOW],
  ["2030-10-27T02:30+01:00", NOW, "2030-10-27T01:30Z"],
  [" 2030-07-01 14:00 ", NOW, "2030-07-01T14:00+02:00"],
])("%s at %s is %s", (text, now, expected) => {
  expect(parseTorqueTime(text, Date.parse(now))).toBe(Date.parse(expected));
});

test.each([
  ["203103300230", /is skipped when the clocks change; add an offset/],
  ["10270230", /comes twice when the clocks change; add an offset/],
  ["310900", /there is no day 2030-06-31/],
  ["13010900", /there is no day 2030-13-01/],
  ["2400", /is not a time; write it like/],
  ["900", /is not a time; write it like/],
  ["", /is not a time; write it like/],
])("%j is refused", (text, message) => {
  expect(() => parseTorqueTime(text, Date.parse(NOW))).toThrow(message);
});
