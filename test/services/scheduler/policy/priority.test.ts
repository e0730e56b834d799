import { describe, expect, test } from "vitest";
import { PRESETS } from "../../../../services/scheduler/policy/presets.js";
import { DAY } from "../../../../wsdl/model/time.js";
import { siteWith, user2 } from "../test-site.js";
import { componentsOf } from "./bench.js";

test.each([
  ["", "service", 180],
  ["SERVICEWEIGHT 2\nXFACTORWEIGHT 10", "service", 2 * (180 + 10 * 4)],
  ["QUEUETIMEWEIGHT 0\nXFACTORWEIGHT 10\nXFMINWCLIMIT 6:00:00", "service", 15],
  ["QUEUETIMEWEIGHT 3\nQUEUETIMECAP 60", "service", 3 * 60],
  ["QOSCFG[DEFAULT] QTWEIGHT=2", "service", 3 * 180],
  ["NODEWEIGHT 1000\nPROCWEIGHT 100\nMEMWEIGHT 1", "resources", 2000 + 400 + 4000],
  ["PEWEIGHT 1", "resources", 8],
  ["RESOURCEWEIGHT -2\nPROCWEIGHT 100\nRESOURCECAP 250", "resources", -500],
  [
    "DIRECTSPECWEIGHT 2\nUSERWEIGHT 10\nCLASSWEIGHT 1\nUSERCFG[DEFAULT] PRIORITY=3\nCLASSCFG[batch] PRIORITY=-5",
    "direct",
    50,
  ],
  ["QOSCFG[DEFAULT] XFTARGET=4.5", "target", 4],
  ["TARGETWEIGHT 3\nQOSCFG[DEFAULT] QTTARGET=3:02:00", "target", 3 / 4],
  ["QOSCFG[DEFAULT] XFTARGET=2", "target", 1e8],
  ["BYPASSWEIGHT 7", "bypass", 35],
] as const)("%j makes the %s component %d", (config, component, value) => {
  const memory = { protections: new Map(), bypasses: new Map([["1", 5]]) };
  expect(componentsOf(config, {}, { memory })[component]).toBeCloseTo(value, 3);
});

test("a higher priority overtakes, and equals keep their order", async () => {
  const site = await siteWith({ nodes: 1, policy: "USERWEIGHT 1\nUSERCFG[user2] PRIORITY=1000" });
  for (const name of ["running", "A", "B"]) await site.submit(name, 1, "1h");
  await site.submit("favoured", 1, "1h", {}, user2);
  expect(site.starts()).toEqual({ running: "0s", favoured: "1h", A: "2h", B: "3h" });
  expect(site.job("B").waitReason).toBe("it is behind 2 waiting jobs");
});

test("a priority that changes with time alone gets its pass", async () => {
  const policy = "XFACTORWEIGHT 100\nQUEUETIMEWEIGHT 0\nBACKFILLPOLICY NONE\nRMPOLLINTERVAL 60";
  const site = await siteWith({ nodes: 2, policy });
  await site.submit("running", 1, "9h");
  await site.submit("wide", 2, "2h");
  await site.goTo("10m30s");
  await site.submit("short", 1, "1h");
  await site.goTo("1h");
  expect(site.starts().short).toBe("21m30s");
});

test.each([
  [0, "10h"],
  [1000, "3h"],
])("with BYPASSWEIGHT %d, a job that backfill passes starts at %s", async (weight, start) => {
  const site = await siteWith({
    nodes: 3,
    policy: `BYPASSWEIGHT ${weight}\nUSERWEIGHT 1\nUSERCFG[user2] PRIORITY=500`,
  });
  await site.submit("running", 2, "3h");
  await site.submit("passed", 3, "1h");
  await site.submit("filler", 1, "1h");
  await site.goTo("2h");
  await site.submit("favoured", 3, "7h", {}, user2);
  await site.goTo("20h");
  expect(site.starts().passed).toBe(start);
});

test.each([
  ["RESERVATIONPOLICY NEVER", { wide: "10h", widest: "11h", long: "0s" }],
  ["RESERVATIONDEPTH 1", { wide: "1h", widest: "10h", long: "0s" }],
  ["RESERVATIONDEPTH 2", { wide: "1h", widest: "2h", long: "3h" }],
])("with %s the starts are %j", async (policy, starts) => {
  const site = await siteWith({ nodes: 4, policy });
  await site.submit("running", 2, "1h");
  await site.submit("wide", 3, "1h");
  await site.submit("widest", 4, "1h");
  await site.submit("long", 1, "10h");
  await site.submit("second long", 1, "10h");
  await site.goTo("30h");
  expect(site.starts()).toMatchObject(starts);
});

test.each([
  ["CURRENTHIGHEST", { first: "2h", favoured: "1h" }],
  ["HIGHEST", { first: "1h", favoured: "2h" }],
])("with RESERVATIONPOLICY %s, a protected job that is overtaken has %j", async (name, starts) => {
  const site = await siteWith({
    nodes: 1,
    policy: `RESERVATIONPOLICY ${name}\nUSERWEIGHT 1\nUSERCFG[user2] PRIORITY=1000`,
  });
  for (const job of ["running", "first"]) await site.submit(job, 1, "1h");
  await site.submit("favoured", 1, "1h", {}, user2);
  await site.goTo("5h");
  expect(site.starts()).toMatchObject(starts);
});

test("protected starts keep their order when a job overruns", async () => {
  const site = await siteWith({ nodes: 1, policy: "RESERVATIONPOLICY HIGHEST\nRESERVATIONDEPTH 9" });
  await site.submit("running", 1, "1h", { executable: "immortal" });
  for (const job of ["A", "B", "C"]) await site.submit(job, 1, "1h");
  await site.goTo("1h10ms");
  await site.exit("running");
  await site.goTo("9h");
  expect(site.starts()).toMatchObject({ A: "1h0.01s", B: "2h0.01s", C: "3h0.01s" });
});

describe("the default order", () => {
  test("takes short and narrow jobs first, and learns whose jobs end early", async () => {
    const site = await siteWith({ nodes: 4, policy: PRESETS.default });
    await site.submit("running", 4, "1h", {}, user2);
    await site.submit("long", 4, "3h");
    await site.submit("padded", 4, "8h", {}, user2);
    await site.submit("wide", 4, "1h");
    await site.submit("narrow", 3, "1h");
    expect(site.starts()).toEqual({ running: "0s", narrow: "1h", wide: "2h", long: "3h", padded: "6h" });
    await site.goTo("1m");
    await site.exit("running");
    expect(site.starts().padded).toBe("1m");
  });

  test.each([
    ["2h", "6h"],
    ["3650d", "14d"],
  ])("lets a stream of small jobs hold back one of %s only until %s", async (wallTime, start) => {
    const site = await siteWith({ nodes: 2, policy: { ...PRESETS.default, passInterval: DAY } });
    const each = wallTime === "2h" ? 20 : 1440;
    for (let round = 0; !site.job("large")?.startedAt; round++) {
      await site.submit(`small ${round}`, 2, `${each}m`);
      if (round === 0) await site.submit("large", 2, wallTime, {}, user2);
      else await site.goTo(`${round * each}m`);
    }
    expect(site.starts().large).toBe(start);
  });
});
