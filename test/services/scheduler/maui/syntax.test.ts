import fc from "fast-check";
import { expect, test } from "vitest";
import { CLASS, QOS, USER } from "../../../../services/scheduler/maui/credentials.js";
import { parseMauiConfig } from "../../../../services/scheduler/maui/parse.js";
import { SITE } from "../../../../services/scheduler/maui/site.js";
import { STANDING } from "../../../../services/scheduler/maui/standing.js";
import { Refusal } from "../../../../wsdl/model/errors.js";
import { ignoredIn, limit, settingsOf } from "./read.js";

test.each([
  ["tabs and blanks", "\t FSDEPTH\t\t3  \n\nUSERCFG[user1]\tMAXJOB=5,10\tQDEF=high \n"],
  ["comments", "FSDEPTH 3#short\n# FSDEPTH 9 \\\nUSERCFG[user1] MAXJOB=5,10 QDEF=high # MAXJOB=1"],
  ["any letter case", "FsDepth 3\nusercfg[user1] maxjob=5,10 Qdef=high"],
  ["spaces around signs", "FSDEPTH = 3\nUSERCFG [ user1 ] MAXJOB = 5, 10 QDEF= high"],
  ["no spaces", "FSDEPTH=3\nUSERCFG[user1]MAXJOB=5,10\nUSERCFG[user1]QDEF=high"],
  ["quotes", 'FSDEPTH "3"\nUSERCFG[user1] MAXJOB=5,10 QDEF="high"'],
  ["continued lines", "FSDEPTH \\\n3\nUSERCFG[user1] \\ # limits\n\n  MAXJOB=5,10\\\n  QDEF=high \\"],
  ["pasted and invisible characters", "FSDEPTH\u00a03\u200b\n\ufeffUSERCFG[user1] MAXJOB=5,10 QDEF=high\n\x1a"],
  ["a line twice", "FSDEPTH 3\nFSDEPTH 3\nUSERCFG[user1] MAXJOB=5,10 QDEF=high"],
])("a file with %s", (_, text) => {
  const { settings, ignored } = parseMauiConfig(text);
  expect(settings.fairshare.depth).toBe(3);
  expect([...settings.credentials.user]).toEqual([["user1", { limits: { jobs: limit(5, 10) }, defaultQos: "high" }]]);
  expect(ignored).toEqual([]);
});

test("an empty value does not take the next attribute", () => {
  expect(settingsOf("USERCFG[josé] PLIST= QDEF= PRIORITY=3").credentials.user.get("josé")).toEqual({ priority: 3 });
});

test("a message gives the line of the attribute, not of the parameter that it continues", () => {
  expect(ignoredIn("USERCFG[a] \\", "MAXJOB=1 \\", "MAXPE=2")).toEqual([
    expect.stringMatching(/^3 USERCFG\[a\] MAXPE/),
  ]);
  expect(() => settingsOf("USERCFG[a] \\", "MAXJOB=x")).toThrow("line 2: USERCFG[a] MAXJOB");
});

function expectSettingsOrLocatedRefusal(text: string): "read" | "refused" {
  const lines = text.split("\n").length;
  let config;
  try {
    config = parseMauiConfig(text);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    expect(Number(/^line ([1-9]\d*): .{1,999}$/.exec(error.message)?.[1])).toBeLessThanOrEqual(lines);
    return "refused";
  }
  expect(config.ignored.filter(({ line }) => line < 1 || line > lines)).toEqual([]);
  JSON.stringify(config.settings, (_, value: unknown) => {
    if (Number.isNaN(value)) expect.fail("a setting is NaN");
    return value instanceof Map ? [...value] : value;
  });
  return "read";
}

test("any text gives settings, or a refusal with its line", () => {
  const piece = fc.constantFrom(...`0 1 15 -1 .5 1:00:00 ALL NONE WEEK MON a`.split(" "), ...",:=[]()+-^*!&%\\#\n ");
  const value = fc.oneof(
    { weight: 4, arbitrary: fc.nat(30).map(String) },
    { weight: 4, arbitrary: fc.string({ unit: piece, maxLength: 4 }) },
    { weight: 1, arbitrary: fc.string({ unit: "binary" }) },
  );
  const linesOf = (head: string, { readers }: { readers: object }, separator = "=") =>
    fc
      .tuple(fc.constantFrom(...Object.keys(readers)), value)
      .map(([key, value]) => `${head}${key.replace("[]", "[USER]")}${separator}${value}`);
  const line = fc.oneof(
    linesOf("", SITE, " "),
    linesOf("USERCFG[a] ", USER),
    linesOf("CLASSCFG[a] ", CLASS),
    linesOf("QOSCFG[a] ", QOS),
    linesOf("SRCFG[a] TASKCOUNT=1 ", STANDING),
    value,
  );
  const outcomes = { read: 0, refused: 0 };
  const property = fc.property(fc.array(line, { minLength: 1, maxLength: 3 }), (lines) => {
    outcomes[expectSettingsOrLocatedRefusal(lines.join("\n"))]++;
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
  expect(Math.min(outcomes.read, outcomes.refused)).toBeGreaterThan(400);
});

test.each(["", "FSINTERVAL ", "USERCFG[a] MAXMEM=", "SRCFG[a] HOSTLIST=", "SRCFG[a] USERLIST="])(
  "a very long line that starts %j does not hang",
  (head) => {
    for (const unit of [" ", "1", "[", "1.", "a,", "\\\n"]) {
      expectSettingsOrLocatedRefusal(`${head}${unit.repeat(unit.length === 1 ? 100_000 : 5000)}!`);
    }
  },
);
