import fc from "fast-check";
import { afterEach, describe, expect, test, vi } from "vitest";
import { dateTime } from "../../wsdl/codec/values.js";
import { GT40 } from "../../wsdl/dialect.js";
import { startWindow } from "../../wsdl/model/reservation-rules.js";
import { HOUR, MINUTE, SECOND } from "../../wsdl/model/time.js";
import { decodeText } from "../../wsdl/text/decode.js";
import { formatDuration, parseDuration } from "../../wsdl/text/duration.js";
import { formatInstant, parseDateTime, parseTime } from "../../wsdl/text/instant.js";
import { parseMemory } from "../../wsdl/text/memory.js";

const NOON = Date.parse("2030-01-31T12:00:00Z");

describe("durations", () => {
  test.each([
    ["90s", 90],
    ["1h 30M", 5400],
    ["1.5d", 129_600],
    ["02:00", 120],
    ["168:0:0", 604_800],
    ["1:00:00:00", 86_400],
  ])("%s is %d s", (text, seconds) => expect(parseDuration(text)).toBe(seconds * SECOND));

  test.each(["10", "", "-1h", "1w", "1h30", "9".repeat(30) + "d"])("%j is refused", (text) => {
    expect(() => parseDuration(text)).toThrow("is not a duration");
  });

  test("any comes back from its text", () => {
    fc.assert(
      fc.property(fc.nat(), (length) => parseDuration(formatDuration(length)) === length),
      { seed: 1 },
    );
  });
});

describe("times", () => {
  afterEach(() => vi.unstubAllEnvs());

  test.each([
    "2030-01-31T12:00:00Z",
    "2030-01-31T21:00:00.000999+09:00",
    "2030-01-31T08:30:00-03:30",
    "2030-01-31T12:00:00",
  ])("on the wire %s is noon, whatever the server's zone", (text) => {
    vi.stubEnv("TZ", "Asia/Tokyo");
    expect(parseDateTime(text)).toBe(NOON);
  });

  test.each([
    "2030-02-30T12:00:00Z",
    "2030-01-31T25:00:00Z",
    "2030-13-01T12:00:00Z",
    "2030-01-31",
    "31 Jan 2030",
    "1896091200",
  ])("%s is no time", (text) => expect(parseDateTime(text)).toBeUndefined());

  test("any comes back from its text", () => {
    const instants = fc.integer({ min: 0, max: 2 ** 47 });
    fc.assert(
      fc.property(instants, (time) => parseDateTime(formatInstant(time)) === time),
      { seed: 1 },
    );
  });

  test("a typed time is relative, or local unless it has a zone", () => {
    vi.stubEnv("TZ", "Europe/Berlin");
    const typed = ["now", "+1h", "2030-01-31 13:00", "2030-01-31T13:00Z", "2030-10-27T02:30+01:00"];
    const expected = [NOON, NOON + HOUR, NOON, NOON + HOUR, Date.parse("2030-10-27T01:30Z")];
    expect(typed.map((text) => parseTime(text, NOON))).toEqual(expected);
    expect(() => parseTime("2030-03-31T02:30", NOON)).toThrow("is skipped when the clocks change; add an offset");
    expect(() => parseTime("2030-10-27T02:30", NOON)).toThrow("comes twice when the clocks change; add an offset");
  });
});

test("a time after the year 9999 goes on the wire as the last that clients can read", () => {
  const written = dateTime.write({ namespace: "", name: "time" }, Date.parse("+010400-01-01T00:00:00Z"), GT40);
  expect(formatInstant(dateTime.read(written))).toBe("9999-12-31T23:59:59Z");
});

describe("the start window of a reservation", () => {
  test.each([
    [{ start: NOON - MINUTE, end: NOON + HOUR }, "the start 2030-01-31T11:59:00Z is in the past"],
    [{ end: NOON - HOUR }, "the end 2030-01-31T11:00:00Z is in the past"],
    [{ start: NOON - 2 * SECOND, end: NOON - SECOND }, "the end 2030-01-31T11:59:59Z is in the past"],
    [{ start: NOON + HOUR, end: NOON + HOUR }, "the end 2030-01-31T13:00:00Z is not after the start"],
    [
      { start: NOON + HOUR, latestStart: NOON, duration: HOUR },
      "the latest start 2030-01-31T12:00:00Z is not after the start",
    ],
    [{ start: NOON, end: NOON + MINUTE, duration: HOUR }, "the duration 1h is longer than the 1m up to the end"],
    [{ start: NOON }, "a reservation needs an end or a duration"],
  ])("%j is refused", (terms, message) => {
    expect(() => startWindow(terms, NOON)).toThrow(message);
  });

  test("a start a moment ago is now, and the end stays", () => {
    const window = startWindow({ start: NOON - SECOND, end: NOON + HOUR }, NOON);
    expect(window).toEqual({ earliest: NOON, latest: NOON, duration: HOUR });
  });
});

test("memory is in megabytes", () => {
  expect(["512", "512mb", "1.5G", "2 GiB", "1kb"].map(parseMemory)).toEqual([512, 512, 1536, 2048, 1]);
  expect(() => parseMemory("4 gigs")).toThrow("is not an amount of memory");
});

test("a declared encoding is used, and an unknown one is named", () => {
  expect(decodeText(Buffer.from([0x80, 0xe9]), "windows-1252")).toBe("€é");
  expect(() => decodeText(Buffer.from("x"), "ebcdic")).toThrow('the encoding "ebcdic" is not known');
});
