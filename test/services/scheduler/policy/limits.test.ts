import { describe, expect, test } from "vitest";
import { MAUI_DEFAULTS, type QueueRules } from "../../../../services/scheduler/policy/settings.js";
import { HOUR } from "../../../../wsdl/model/time.js";
import { admin, at, siteWith, user1, user2 } from "../test-site.js";

describe("throttling", () => {
  test.each([
    ["USERCFG[user1] MAXJOB=1", "the hard limit of 1 job for user user1"],
    ["USERCFG[DEFAULT] MAXPROC=3", "the hard limit of 3 processors for user user1"],
    ["GROUPCFG[staff] MAXNODE=3", "the hard limit of 3 nodes for group staff"],
    ["ACCOUNTCFG[p] MAXMEM=300", "the hard limit of 300 MB for account p"],
    ["CLASSCFG[batch] MAXPROC[USER]=2", "the hard limit of 2 processors for user user1 in class batch"],
    ["QOSCFG[high] MAXJOB=1\nUSERCFG[user1] QDEF=high", "the hard limit of 1 job for qos high"],
  ])("%j holds a second job back, and not another user's", async (policy, limit) => {
    const site = await siteWith({ nodes: 8, policy });
    for (const name of ["A", "B"]) await site.submit(name, 2, "1h", { project: "p", maxMemory: 100 });
    await site.submit("other", 2, "5h", {}, user2);
    expect(site.job("B").waitReason).toBe(`it would pass ${limit}`);
    await site.goTo("9h");
    expect(site.starts()).toEqual({ A: "0s", B: "1h", other: "0s" });
  });

  test.each(["FIRSTFIT", "NONE"])(
    "with backfill %s, what all soft limits leave idle goes up to the hard ones",
    async (backfill) => {
      const site = await siteWith({ nodes: 5, policy: `BACKFILLPOLICY ${backfill}\nUSERCFG[user1] MAXJOB=1,3` });
      await site.submit("plug", 5, "1h", {}, user2);
      for (const name of ["A", "B", "C", "D"]) await site.submit(name, 1, "1h");
      await site.submit("later", 3, "9h", {}, user2);
      await site.goTo("9h");
      expect(site.starts()).toMatchObject({ A: "1h", later: "1h", B: "1h", C: "2h", D: "2h" });
    },
  );

  test("a user's own backfilled job does not cost their top job its start", async () => {
    const site = await siteWith({ nodes: 4, policy: "USERCFG[user1] MAXJOB=1" });
    await site.submit("running", 2, "2h", {}, user2);
    await site.submit("top", 4, "1h");
    await site.submit("filler", 1, "1h");
    await site.submit("long", 1, "9h", {}, user2);
    await site.goTo("9h");
    expect(site.starts()).toMatchObject({ filler: "0s", top: "2h", long: "3h" });
  });

  test("a reservation counts as a job of its size, so a limit holds when it opens", async () => {
    const site = await siteWith({ nodes: 8, policy: "USERCFG[user1] MAXPROC=3" });
    await site.reserve("R", 2, "1h", "2h");
    await site.submit("across", 2, "90m");
    await site.submit("before", 2, "1h");
    expect(site.starts()).toEqual({ across: "2h", before: "0s" });
    await expect(site.reserve("second", 2, "1h", "2h")).rejects.toThrow(
      "within the hard limit of 3 processors for user user1",
    );
    await expect(site.reserve("wide", 4, "5h", "6h")).rejects.toMatchObject({ kind: "impossible" });
    await expect(site.submit("wide", 4)).rejects.toThrow(
      "it would pass the hard limit of 3 processors for user user1 at site1",
    );
  });

  test.each(["QFLAGS=IGNALL", "QFLAGS=IGNUSER", "OMAXJOB=2"])("a QoS with %s lifts the limit", async (privilege) => {
    const site = await siteWith({ nodes: 4, policy: `USERCFG[user1] MAXJOB=1 QLIST=high\nQOSCFG[high] ${privilege}` });
    for (const name of ["A", "B"]) await site.submit(name, 1, "1h");
    await site.submit("privileged", 1, "1h", { qos: "high" });
    expect(site.starts()).toEqual({ A: "0s", B: "1h", privileged: "0s" });
    await expect(site.submit("theirs", 1, "1h", { qos: "high" }, user2)).rejects.toMatchObject({ kind: "forbidden" });
  });

  test.each([
    ["NOBF", { top: "1h", filler: "2h", long: "2h" }],
    ["NORESERVATION", { top: "9h", filler: "0s", long: "0s" }],
  ])("a QoS with %s gives %j", async (flag, starts) => {
    const site = await siteWith({ nodes: 4, policy: `QOSCFG[DEFAULT] QFLAGS=${flag}` });
    for (const [name, count, wallTime] of [
      ["running", 2, "1h"],
      ["top", 4, "1h"],
      ["filler", 1, "1h"],
      ["long", 1, "9h"],
    ] as const) {
      await site.submit(name, count, wallTime);
    }
    await site.goTo("20h");
    expect(site.starts()).toMatchObject(starts);
  });

  test.each([
    [1, "Pending"],
    [2, "Active"],
  ])("with BACKFILLDEPTH %d, the second candidate is %s", async (depth, state) => {
    const site = await siteWith({ nodes: 2, policy: `BACKFILLDEPTH ${depth}` });
    for (const [name, count, wallTime] of [
      ["running", 1, "2h"],
      ["top", 2, "1h"],
      ["too long", 1, "9h"],
      ["short", 1, "1h"],
    ] as const) {
      await site.submit(name, count, wallTime);
    }
    expect(site.job("short").state).toBe(state);
  });

  test("a job that is throttled, or needs a node that is down, does not use up the backfill depth", async () => {
    const site = await siteWith({
      nodes: [{}, {}, {}, { properties: ["gpu"] }],
      policy: "BACKFILLDEPTH 1\nUSERCFG[user2] MAXJOB=1",
    });
    await site.mark("down", "n4");
    await site.submit("running", 1, "2h", {}, user2);
    await site.submit("top", 3, "1h");
    await site.submit("throttled", 1, "1h", {}, user2);
    await site.submit("stranded", 1, "1h", { nodeProperties: ["gpu"] });
    await site.submit("runnable", 1, "1h");
    expect(site.starts()).toMatchObject({ runnable: "0s", stranded: undefined });
  });
});

describe("queues", () => {
  const withQueue = (rules: QueueRules) => ({
    ...MAUI_DEFAULTS,
    credentials: { ...MAUI_DEFAULTS.credentials, class: new Map([["special", { rules }]]) },
  });

  test.each([
    [{ maxWallTime: HOUR }, "queue special of site1 takes jobs of at most 1h, not 2h"],
    [{ maxProcessors: 1 }, "at most 1 processor, not 2"],
    [{ minProcessors: 3 }, "at least 3 processors, not 2"],
    [{ maxNodes: 1 }, "at most 1 node, not 2"],
    [{ maxMemory: 50 }, "at most 50 MB a processor, not 100"],
    [{ users: ["user2"], groups: ["guests"] }, "queue special of site1 is not open to user user1 or group staff"],
    [{ hosts: [/^n1$/] }, "queue special of site1 has 1 processor with 100 MB, not 2"],
  ])("%o refuses a job, and a reservation for it", async (rules, message) => {
    const site = await siteWith({ nodes: 4, policy: withQueue(rules) });
    const job = { queue: "special", maxMemory: 100 };
    await expect(site.submit("A", 2, "2h", job)).rejects.toThrow(message);
    await expect(
      site.reserve("R", undefined, "1h", undefined, { job: { ...job, count: 2, wallTime: 2 * HOUR } }),
    ).rejects.toThrow(message);
    await site.submit("in batch", 2, "2h", { maxMemory: 100 });
  });

  test("its defaults and its nodes apply, for a group that it is open to", async () => {
    const rules = { defaultWallTime: 2 * HOUR, defaultMemory: 600, nodeProperties: ["big"], groups: ["staff"] };
    const site = await siteWith({ nodes: [{}, { properties: ["big"] }], processors: 2, policy: withQueue(rules) });
    for (const name of ["A", "B"]) await site.submit(name, 1, undefined, { queue: "special" });
    expect([site.starts(), site.job("A")]).toMatchObject([
      { A: "0s", B: "2h" },
      { nodes: ["n2"], queue: "special" },
    ]);
  });

  test("the system's maximum binds a queue that allows more, and a project must be the user's", async () => {
    const policy = "SYSTEMMAXJOBWALLTIME 1:00:00\nCLASSCFG[long] MAX.WCLIMIT=9:00:00\nUSERCFG[user1] ALIST=p";
    const site = await siteWith({ nodes: 1, policy });
    await expect(site.submit("A", 1, "2h", { queue: "long" })).rejects.toThrow("at most 1h, not 2h");
    await expect(site.submit("A", 1, "1h", { project: "q" })).rejects.toThrow('project "q" is not open to user user1');
    await site.submit("A", 1, "1h", { project: "p" });
  });
});

test("a held job is passed over, through a restart, and an administrator's hold is not its owner's to release", async () => {
  const site = await siteWith({ nodes: 1 });
  for (const name of ["running", "mine", "theirs", "free"]) await site.submit(name, 1, "1h");
  await site.backend.jobs.hold(site.key("mine"), user1);
  await site.backend.jobs.hold(site.key("theirs"), admin);
  await expect(site.backend.jobs.hold(site.key("running"), user1)).rejects.toThrow("only a waiting job can be held");
  await site.restart(async () => {});
  await site.goTo("5h");
  expect(site.job("theirs")).toMatchObject({ held: true, waitReason: "it is held by an administrator" });
  await expect(site.backend.jobs.release(site.key("theirs"), user1)).rejects.toMatchObject({ kind: "forbidden" });
  await site.backend.jobs.release(site.key("mine"), user1);
  await site.backend.jobs.release(site.key("theirs"), admin);
  await site.goTo("9h");
  expect(site.starts()).toEqual({ running: "0s", free: "1h", mine: "5h", theirs: "6h" });
});

describe("limits on a user's reservations", () => {
  test("by default nobody books the site for more than a week, at once, in pieces, or by extending", async () => {
    const site = await siteWith({ nodes: 2 });
    await expect(site.reserve("year", 2, "1h", "365d")).rejects.toThrow("a reservation at site1 may last at most 7d");
    await site.reserve("week", 2, "0s", "7d");
    await expect(site.reserve("next", 1, "7d", "8d")).rejects.toThrow(
      "a user may have 336 processor-hours reserved at site1, and this would make 360",
    );
    await site.reserve("another's", 1, "8d", "9d", {}, user2);
    await site.goTo("6d");
    await expect(site.command("week", { kind: "modify", changes: { end: at("7d1h") } })).rejects.toThrow(
      "may last at most 7d",
    );
    await site.reserve("maintenance", 2, "10d", "365d", { administrative: true });
  });

  test("their number and how far ahead they start can be limited too", async () => {
    const site = await siteWith({ nodes: 2, reservationLimits: { maxCount: 1, maxLead: 2 * HOUR } });
    await expect(site.reserve("far", 1, "3h", "4h")).rejects.toThrow("may start at most 2h ahead");
    await site.reserve("A", 1, "1h", "2h");
    await expect(site.reserve("B", 1, "1h", "2h")).rejects.toMatchObject({
      kind: "busy",
      message: expect.stringContaining("1 reservation at"),
    });
    await site.command("A", { kind: "cancel" });
    await site.command("B", { kind: "reserve" });
  });
});
