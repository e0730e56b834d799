import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { parseMauiConfig } from "../../../../services/scheduler/maui/parse.js";
import { standingFences } from "../../../../services/scheduler/policy/fences.js";
import { HOUR } from "../../../../wsdl/model/time.js";
import { at, siteWith, user1, user2 } from "../test-site.js";
import { clusterOf } from "./bench.js";

// The site's noon is on a Thursday.
beforeEach(() => void vi.stubEnv("TZ", "UTC"));
afterEach(() => void vi.unstubAllEnvs());

describe("a standing reservation", () => {
  const OFFICE_HOURS =
    "SRCFG[day] HOSTLIST=n1,n2 DAYS=MON,TUE,WED,THU,FRI STARTTIME=8:00:00 ENDTIME=17:00:00 USERLIST=user2 MAXTIME=30:00";

  test("keeps its nodes for its users and for short jobs, and others use the gaps", async () => {
    const site = await siteWith({ nodes: 2, policy: OFFICE_HOURS });
    await site.submit("weekend", 2, "2d");
    await site.submit("night", 2, "15h");
    await site.submit("short", 1, "30m");
    await site.submit("listed", 1, "4h", {}, user2);
    const expected = { weekend: "1d5h", night: "5h", short: "0s", listed: "0s" };
    expect(site.starts()).toEqual(expected);
    await site.goTo("4d");
    expect(site.starts()).toEqual(expected);
  });

  test("refuses what fits no gap, and keeps others' reservations out", async () => {
    const site = await siteWith({ nodes: 2, policy: OFFICE_HOURS });
    await expect(site.submit("A", 1, "3d")).rejects.toThrow(
      "site1 keeps nodes for others (day), and the rest never have room for 3d",
    );
    await expect(site.reserve("R", 1, "1h", "2h")).rejects.toMatchObject({ earliestStart: at("5h") });
    await site.reserve("listed", 1, "1h", "2h", {}, user2);
  });

  test("for a queue lets its jobs span its nodes and the rest", async () => {
    const site = await siteWith({ nodes: 3, policy: "SRCFG[big] PERIOD=INFINITY HOSTLIST=^n[12] CLASSLIST=big" });
    await expect(site.submit("batch", 2)).rejects.toMatchObject({ kind: "impossible" });
    await site.submit("big", 3, "1h", { queue: "big" });
    expect(site.job("big").nodes).toEqual(["n1", "n2", "n3"]);
  });

  test("that comes with a reload breaks no promise", async () => {
    const site = await siteWith({ nodes: 1 });
    await site.submit("A", 1, "1h", { reservationId: await site.reserve("R", 1, "1h", "2h") });
    await site.adopt("SRCFG[all] PERIOD=INFINITY HOSTLIST=ALL USERLIST=user2");
    await site.goTo("2h");
    expect(site.starts()).toEqual({ A: "1h" });
  });

  test.each([
    ["STARTTIME=22:00:00 ENDTIME=6:00:00", "2030-03-30T12:00Z", "2030-03-30T21:00Z", "2030-03-31T04:00Z"],
    ["STARTTIME=8:00:00 ENDTIME=17:00:00", "2030-10-27T00:00Z", "2030-10-27T07:00Z", "2030-10-27T16:00Z"],
    [
      "PERIOD=WEEK STARTTIME=5:18:00:00 ENDTIME=1:06:00:00",
      "2030-02-03T12:00Z",
      "2030-02-01T17:00Z",
      "2030-02-04T05:00Z",
    ],
  ])("with %s keeps its local hours", (times, asked, start, end) => {
    vi.stubEnv("TZ", "Europe/Berlin");
    const [fence] = standingFences(
      parseMauiConfig(`SRCFG[a] TASKCOUNT=1 ${times}`).settings.standingReservations,
      clusterOf(1),
    );
    expect(fence!.occurrenceAfter(Date.parse(asked))).toMatchObject({ start: Date.parse(start), end: Date.parse(end) });
  });

  test("that asks for a number of nodes takes other ones than the last", () => {
    const { standingReservations } = parseMauiConfig("SRCFG[a] TASKCOUNT=2\nSRCFG[b] TASKCOUNT=1").settings;
    expect(standingFences(standingReservations, clusterOf(4)).map(({ nodes }) => [...nodes])).toEqual([
      ["n1", "n2"],
      ["n3"],
    ]);
  });
});

describe("an administrative reservation", () => {
  test("is only for administrators to make, and displaces nobody", async () => {
    const site = await siteWith({ nodes: 2 });
    await expect(site.reserve("R", 1, "1h", "2h", { administrative: true }, user1)).rejects.toMatchObject({
      kind: "forbidden",
    });
    await site.submit("A", 1, "3h");
    await expect(site.reserve("R", 2, "1h", "2h", { administrative: true })).rejects.toMatchObject({
      earliestStart: at("3h"),
    });
    await site.reserve("first", undefined, "1h", "2h", { administrative: true, hosts: ["n2"] });
    await expect(site.reserve("rival", 1, "1h", "2h", { administrative: true })).rejects.toMatchObject({
      earliestStart: at("2h"),
    });
  });

  test.each([
    [{}, "4h"],
    [{ users: ["user2"] }, "0s"],
    [{ allowedGroups: ["guests"] }, "0s"],
    [{ allowedProjects: ["p"] }, "0s"],
  ])("with the access list %j lets user2's job start at %s, without naming it", async (access, start) => {
    const site = await siteWith({ nodes: 2 });
    await site.reserve("R", 2, "1h", "4h", { administrative: true, ...access });
    await site.submit("outsider", 1, "2h");
    await site.submit("guest", 1, "2h", { project: "p" }, user2);
    await site.goTo("9h");
    expect(site.starts()).toEqual({ outsider: "4h", guest: start });
  });

  test("keeps a job that names it to its nodes and times, and can be extended over its guests", async () => {
    const site = await siteWith({ nodes: 2 });
    const reservationId = await site.reserve("R", undefined, "1h", "4h", {
      administrative: true,
      hosts: ["n2"],
      users: ["user2"],
    });
    await expect(site.submit("outsider", 1, "1h", { reservationId })).rejects.toMatchObject({ kind: "forbidden" });
    await site.submit("named", 1, "2h", { reservationId }, user2);
    await site.goTo("2h");
    await site.command("R", { kind: "modify", changes: { end: at("9h") } });
    expect(site.job("named")).toMatchObject({ state: "Active", startedAt: at("1h"), nodes: ["n2"] });
  });
});

describe("when a node goes down", () => {
  test("a reservation replaces just that node, and its jobs on the others run on", async () => {
    const site = await siteWith({ nodes: 4 });
    const reservationId = await site.reserve("R", 2, "0s", "5h");
    for (const name of ["on n1", "on n2", "next"]) await site.submit(name, 1, "2h", { reservationId });
    await site.goTo("1h");
    await site.mark("down", "n1");
    expect(site.reservation("R")).toMatchObject({ nodes: ["n3", "n2"], degraded: false, start: at("0s") });
    expect(site.job("on n1").failure).toEqual({ kind: "lost", message: "its node n1 went down" });
    expect([site.job("on n2"), site.job("next")]).toMatchObject([
      { state: "Active" },
      { state: "Active", nodes: ["n3"] },
    ]);
  });

  test("with no other to be had, it is degraded, through a commit and a restart, until there is one", async () => {
    const site = await siteWith({ nodes: [{ processors: 2 }, { processors: 2 }, { processors: 1 }] });
    await site.reserve("R", 1, "1h", "2h", { hosts: ["n1", "n2", "n3"], processorsPerNode: 2, commitTimeout: HOUR });
    await site.reserve("other", undefined, "1h", "2h", { hosts: ["n2"] });
    await site.mark("down", "n1");
    await site.command("R", { kind: "commit" });
    await site.restart(async () => {});
    expect(site.reservation("R")).toMatchObject({ state: "Reserved", degraded: true, nodes: ["n1"] });
    await site.command("other", { kind: "cancel" });
    expect(site.reservation("R")).toMatchObject({ degraded: false, nodes: ["n2"] });
  });

  test("one that has lost all its nodes runs its jobs nowhere else, and they say why", async () => {
    const site = await siteWith({ nodes: [{ processors: 2 }, { processors: 1 }] });
    const reservationId = await site.reserve("R", 1, "0s", "5h", { processorsPerNode: 2 });
    await site.mark("down", "n1");
    await site.submit("A", 1, "1h", { reservationId });
    await site.goTo("1h");
    expect(site.job("A")).toMatchObject({ state: "Pending", waitReason: expect.stringMatching(/down/) });
    await site.mark("up", "n1");
    expect(site.job("A")).toMatchObject({ state: "Active", nodes: ["n1"] });
  });

  test("at any step of a booking, that is refused or shows as degraded", async () => {
    const outcomes = new Set<string>();
    for (let steps = 0; steps < 30; steps++) {
      const { reservations, nodes } = (await siteWith({ nodes: 1 })).backend;
      const { key } = await reservations.create(user1, { nodeCount: 1, start: at("1h"), end: at("2h") });
      const booking = reservations.perform(key, { kind: "reserve" });
      for (let step = 0; step < steps; step++) await Promise.resolve();
      await Promise.all([booking, nodes!.setState({ names: ["n1"], state: "down" })]);
      const { state, degraded } = reservations.find(key)!;
      outcomes.add(degraded ? "degraded" : state);
    }
    expect(outcomes).toEqual(new Set(["New", "degraded"]));
  });

  test("a drained node finishes its job, and stays in the reservation until then", async () => {
    const site = await siteWith({ nodes: 2 });
    await site.submit("A", 1, "1h", { reservationId: await site.reserve("R", 1, "0s", "5h") });
    await site.mark("drained", "n1");
    expect([site.job("A").state, site.reservation("R").nodes]).toEqual(["Active", ["n1"]]);
    await site.exit("A");
    expect(site.reservation("R").nodes).toEqual(["n2"]);
  });

  test("a job that needs it is accepted, holds nobody back, and starts when it is up again", async () => {
    const site = await siteWith({ nodes: 2 });
    await site.mark("down", "n2");
    await site.submit("wide", 2, "1h");
    await site.submit("narrow", 1, "3h");
    expect(site.job("wide").waitReason).toBe("site1, without its nodes that are down, has 1 processor, not 2");
    await expect(site.reserve("R", 2, "5h", "6h")).rejects.toThrow("too many nodes are down");
    await expect(site.mark("up", "n2", "n9")).rejects.toThrow('site1 has no node "n9"');
    await site.goTo("4h");
    await site.mark("up", "n2");
    expect(site.starts()).toEqual({ wide: "4h", narrow: "0s" });
  });
});
