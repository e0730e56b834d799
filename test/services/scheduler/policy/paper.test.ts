// The worked examples of "Core Algorithms of the Maui Scheduler".
import { describe, expect, test } from "vitest";
import { Timeline } from "../../../../services/planning/timeline.js";
import { parseMauiConfig } from "../../../../services/scheduler/maui/parse.js";
import { Usage, whyCapped } from "../../../../services/scheduler/policy/fairshare.js";
import { Yardstick } from "../../../../services/scheduler/policy/job-size.js";
import { Rules } from "../../../../services/scheduler/policy/rules.js";
import { DAY, HOUR } from "../../../../wsdl/model/time.js";
import { siteWith } from "../test-site.js";
import { clusterOf, componentsOf, credentials, requestFor } from "./bench.js";

test.each([
  ["FIRSTFIT", { A: "0s", B: "3h", C: "0s" }],
  ["NONE", { A: "0s", B: "2h", C: "3h" }],
])("figure 1: A ends an hour early, and with backfill %s the starts are %j", async (backfill, starts) => {
  const site = await siteWith({ nodes: 6, policy: `BACKFILLPOLICY ${backfill}` });
  await site.submit("A", 4, "3h");
  await site.submit("B", 5, "1h");
  await site.submit("C", 2, "3h");
  expect(site.starts().B).toBe("3h");
  await site.goTo("2h");
  await site.exit("A");
  await site.goTo("9h");
  expect(site.starts()).toEqual(starts);
});

describe("figure 3: two running jobs and a reservation for a third", () => {
  test("leave 3 nodes for two hours, and 1 for ever", () => {
    const timeline = Timeline.of(clusterOf(8));
    for (const [nodes, hours] of [
      [2, 1],
      [3, 2],
      [7, 2],
    ])
      timeline.book(timeline.earliestFit(requestFor(nodes!, hours! * HOUR), 0)!);
    expect(timeline.windows(0)).toEqual([
      { processors: 3, duration: 2 * HOUR },
      { processors: 1, duration: Infinity },
    ]);
  });

  test.each([
    ["", ["pair", "single"]],
    ["BACKFILLWINDOWORDER LONGEST", ["long", "pair"]],
    ["BACKFILLWINDOWORDER NONE", ["long", "pair"]],
    ["BACKFILLPOLICY BESTFIT", ["triple"]],
    ["BACKFILLPOLICY BESTFIT\nBACKFILLMETRIC SECONDS", ["pair", "single"]],
    ["BACKFILLPOLICY BESTFIT\nBACKFILLMETRIC PROCSECONDS", ["triple"]],
    ["BACKFILLPOLICY NONE", []],
  ])("with %j the windows go to %j", async (policy, backfilled) => {
    const site = await siteWith({ nodes: 8, policy });
    const running = { first: [2, "1h"], second: [3, "2h"], plug: [3, "1m"] } as const;
    const waiting = {
      top: [7, "2h"],
      long: [1, "9h"],
      pair: [2, "1h"],
      single: [1, "2h"],
      triple: [3, "50m"],
    } as const;
    for (const [name, [nodes, wallTime]] of Object.entries({ ...running, ...waiting }))
      await site.submit(name, nodes, wallTime);
    await site.exit("plug");
    expect(Object.keys(waiting).filter((name) => site.job(name).state === "Active")).toEqual(backfilled);
  });
});

test("1 processor with 4 GB, on 8 processors with 16 GB, is 2 processor equivalents", () => {
  const yardstick = new Yardstick(clusterOf(1, 8, 16_384));
  expect(yardstick.sizeOf(requestFor(1, HOUR, 4096)).equivalents).toBe(2);
  expect(yardstick.sizeOf(requestFor(3, HOUR, 100)).equivalents).toBe(3);
});

describe("figure 5's configuration", () => {
  const CONFIG = `FSPOLICY PSDEDICATED
    FSINTERVAL 12:00:00
    FSDEPTH 14
    FSDECAY 0.80
    FSWEIGHT 100
    USERFSWEIGHT 2
    GROUPFSWEIGHT 1
    QOSFSWEIGHT 10
    CLASSFSWEIGHT 4
    UserCfg[BigKahuna] FSTARGET=50
    GroupCfg[staff] FSTARGET=10.0-
    QOSCfg[HighPriority] FSTARGET=40.0+
    ClassCfg[interactive] FSTARGET=15.0^`;
  const { settings } = parseMauiConfig(CONFIG);
  const all = credentials({ user: "BigKahuna", group: "staff", qos: "HighPriority", class: "interactive" });

  /** `all` has had this percentage of the last hour, and someone else the rest. */
  function sharesWith(percent: number) {
    const usage = new Usage();
    usage.charge(all, percent, { start: 0, end: HOUR }, settings.fairshare);
    usage.charge(credentials({ user: "user2" }), 100 - percent, { start: 0, end: HOUR }, settings.fairshare);
    return usage.sharesAt(HOUR, settings.fairshare);
  }

  test.each([
    [{ user: "BigKahuna" }, 30, 100 * 2 * 20],
    [{ user: "BigKahuna" }, 70, 100 * 2 * -20],
    [{ group: "staff" }, 5, 0],
    [{ group: "staff" }, 30, 100 * 1 * -20],
    [{ qos: "HighPriority" }, 30, 100 * 10 * 10],
    [{ qos: "HighPriority" }, 70, 0],
    [all, 30, 100 * (2 * 20 - 20 + 10 * 10)],
  ])("%j at %d percent has a fairshare priority of %d", (own, percent, priority) => {
    expect(
      componentsOf(CONFIG, { credentials: credentials(own) }, { shares: sharesWith(percent) }).fairshare,
    ).toBeCloseTo(priority);
  });

  test("the interactive class is blocked above 15 percent", () => {
    const standing = new Rules(settings).standingOf(all);
    expect([15, 16].map((percent) => whyCapped(standing, sharesWith(percent)))).toEqual([
      undefined,
      "class interactive has had 16.0% of recent usage, which is over its cap of 15%",
    ]);
  });

  test("each window counts 0.8 of the next, and a week is all that counts", () => {
    const usage = new Usage();
    usage.charge(all, 1, { start: 11 * HOUR, end: 13 * HOUR }, settings.fairshare);
    usage.charge(credentials({ user: "user2" }), 1, { start: 24 * HOUR, end: 25 * HOUR }, settings.fairshare);
    const shareAt = (now: number) => usage.sharesAt(now, settings.fairshare)("user", "BigKahuna");
    expect(shareAt(25 * HOUR)).toBeCloseTo((100 * (0.64 + 0.8)) / (0.64 + 0.8 + 1));
    expect(shareAt(7 * DAY)).toBeCloseTo((100 * 0.8) / (0.8 + 1));
    expect(shareAt(7.5 * DAY)).toBe(0);
  });
});
