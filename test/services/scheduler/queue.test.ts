import { describe, expect, test } from "vitest";
import { HOUR } from "../../../wsdl/model/time.js";
import { at, sinceNoon, siteWith, user1, user2 } from "./test-site.js";

describe("the queue", () => {
  test("a short job backfills without delaying the top job, and a long one waits", async () => {
    const site = await siteWith({ nodes: 6 });
    await site.submit("A", 4, "3h");
    await site.submit("B", 5, "1h");
    await site.submit("long", 2, "4h");
    await site.submit("short", 2, "3h");
    const expected = { A: "0s", B: "3h", long: "4h", short: "0s" };
    expect(site.starts()).toEqual(expected);
    await site.goTo("10h");
    expect(site.starts()).toEqual(expected);
  });

  test("a stream of narrow jobs on a full cluster does not starve a wide one", async () => {
    const site = await siteWith({ nodes: 2 });
    await site.submit("A", 1, "1h");
    await site.submit("B", 1, "2h");
    await site.submit("wide", 2, "1h");
    for (const name of ["C", "D", "E"]) await site.submit(name, 1, "90m");
    await site.goTo("9h");
    expect(site.starts()).toMatchObject({ wide: "2h", C: "3h" });
  });

  test("a long job backfills on processors that the top job will not need", async () => {
    const site = await siteWith({ nodes: 6 });
    await site.submit("A", 4, "3h");
    await site.submit("B", 5, "1h");
    await site.submit("C", 1, "9h");
    expect(site.starts()).toEqual({ A: "0s", B: "3h", C: "0s" });
  });

  test("of several jobs that each fit one hole, only as many start as fit together", async () => {
    const site = await siteWith({ nodes: 4 });
    await site.submit("A", 4, "1h");
    for (const name of ["B", "C", "D"]) await site.submit(name, 2, "1h");
    await site.exit("A");
    expect(site.starts()).toEqual({ A: "0s", B: "0s", C: "0s", D: "1h" });
  });

  test("jobs go round a reservation, and stop a kill grace before it", async () => {
    const site = await siteWith({ nodes: 2, killGrace: "5s" });
    await site.reserve("R", 2, "1h", "2h");
    await site.submit("touches", 1, "1h");
    await site.submit("clears", 1, "59m55s");
    expect(site.starts()).toEqual({ touches: "2h", clears: "0s" });
  });

  test("a waiting job says why it waits", async () => {
    const site = await siteWith({ nodes: 2 });
    await site.submit("A", 1);
    await site.submit("B", 2);
    await site.submit("C", 2);
    expect(["A", "B", "C"].map((name) => site.job(name).waitReason)).toEqual([
      undefined,
      "it needs 2 processors free for its whole wall time",
      "it is behind 1 waiting job",
    ]);
  });

  test("an estimate is behind the waiting jobs for a job, and ahead of them for a reservation", async () => {
    const site = await siteWith({ nodes: 2 });
    await site.submit("A", 2, "1h");
    await site.submit("B", 2, "2h");
    const [asJob] = await site.backend.jobs.estimate(user1, { job: { count: 1 } });
    const [asReservation] = await site.backend.jobs.estimate(user1, { reservation: { nodeCount: 1, duration: HOUR } });
    expect([sinceNoon(asJob!.start), sinceNoon(asReservation!.start)]).toEqual(["3h", "1h"]);
    expect(site.backend.jobs.all()).toHaveLength(2);
  });

  test("memory, properties and pools all hold a job back", async () => {
    const site = await siteWith({ nodes: [{ properties: ["gpu"] }, {}], processors: 2, pools: { matlab: 1 } });
    await site.submit("A", 1, "1h", { maxMemory: 600, nodeProperties: ["gpu"], pools: { matlab: 1 } });
    await site.submit("memory", 1, "1h", { minMemory: 600, nodeProperties: ["gpu"] });
    await site.submit("licence", 1, "1h", { pools: { matlab: 1 } });
    await site.submit("elsewhere", 1, "1h", { maxMemory: 600 });
    expect(site.starts()).toEqual({ A: "0s", memory: "1h", licence: "1h", elsewhere: "0s" });
    expect([site.job("A").nodes, site.job("elsewhere").nodes]).toEqual([["n1"], ["n2"]]);
  });

  test.each([
    [{ count: 5, hostCount: 2 }, ["n1", "n1", "n1", "n2", "n2"]],
    [{ count: 5 }, ["n1", "n1", "n1", "n1", "n2"]],
    [{ count: 3, jobType: "single" as const }, ["n1"]],
    [{ count: 1, hostCount: 2 }, ["n1"]],
  ])("%j has its processes on %j", async (description, nodes) => {
    const site = await siteWith({ nodes: 3, processors: 4 });
    await site.submit("A", 1, "1h", description);
    const { processes } = site.run("A").launch;
    expect(processes.map((variables) => variables.GRIDSLOT_NODE)).toEqual(nodes);
    expect(processes.at(-1)).toMatchObject({ GRIDSLOT_RANK: `${nodes.length - 1}`, GRIDSLOT_SIZE: `${nodes.length}` });
  });
});

describe("submission", () => {
  test.each([
    [{ count: 5 }, "impossible", "site1 has 4 processors, not 5"],
    [{ hostCount: 3 }, "impossible", "site1 has 2 nodes with 1 processor, not 3"],
    [{ maxMemory: 1001 }, "impossible", "site1 has 0 processors with 1001 MB, not 1; the largest node has 1000 MB"],
    [{ nodeProperties: ["gpu"] }, "impossible", "site1 has 0 processors with the property gpu, not 1"],
    [{ pools: { matlab: 3 } }, "impossible", "site1 has 2 of matlab, not 3"],
    [{ pools: { constructor: 1 } }, "impossible", "site1 has no pool named constructor"],
    [{ queue: "long" }, "impossible", 'site1 has no queue "long"; it has batch'],
    [{ reservationId: "R9" }, "unknown", 'site1 has no reservation "R9"'],
    [{ localUserId: "root" }, "forbidden", "jobs may not run as root"],
    [{ jobType: "condor" as const }, "unsupported", "this service does not support jobType condor"],
  ])("refuses %j and keeps nothing", async (description, kind, message) => {
    const site = await siteWith({ nodes: 2, processors: 2, pools: { matlab: 2 } });
    await expect(site.submit("A", 1, "1h", description)).rejects.toMatchObject({ kind, message });
    expect(site.store.size("jobs")).toBe(0);
  });

  test("a repeated JobID gives that user's first job, also at the same moment and after a restart", async () => {
    const site = await siteWith({ nodes: 2 });
    const submit = (user = user1) =>
      site.backend.jobs.submit(user, { description: { executable: "a" }, submissionId: "x" });
    const [first, atOnce, byAnother] = await Promise.all([submit(), submit(), submit(user2)]);
    await site.restart(async () => {});
    expect([first, atOnce, await submit(), byAnother].map(({ id }) => id)).toEqual([
      "1.site1",
      "1.site1",
      "1.site1",
      "2.site1",
    ]);
  });

  test("a job that cannot be written is not acknowledged, and the site goes on once it can write", async () => {
    const site = await siteWith({ nodes: 1 });
    await site.submit("A", 1);
    await site.submit("B", 1);
    site.store.failing = true;
    await expect(site.submit("C", 1)).rejects.toThrow("the disk is full");
    await site.exit("A");
    expect(site.backend.jobs.all().map(({ state }) => state)).toEqual(["Active", "Pending"]);
    site.store.failing = false;
    await site.goTo("1s");
    expect(site.backend.jobs.all().map(({ state }) => state)).toEqual(["Done", "Active"]);
  });
});

describe("the end of a job", () => {
  test("one that is overdue is stopped though nothing can be written", async () => {
    const site = await siteWith({ nodes: 1, killGrace: "5s" });
    await site.submit("A", 1, "1m", { executable: "stubborn" });
    site.store.failing = true;
    await site.goTo("1m6s");
    expect(site.run("A").signals).toEqual(["SIGTERM", "SIGKILL"]);
    site.store.failing = false;
    await site.goTo("2m");
    expect(site.job("A").failure?.kind).toBe("wallTime");
  });

  test("an exit code other than 0 is still Done", async () => {
    const site = await siteWith({ nodes: 1 });
    await site.submit("A", 1);
    await site.exit("A", 3);
    expect(site.job("A")).toMatchObject({ state: "Done", exitCode: 3, failure: undefined });
  });

  test("at its wall time it gets SIGTERM, and SIGKILL after the grace", async () => {
    const site = await siteWith({ nodes: 1, killGrace: "5s" });
    await site.submit("A", 1, "10m", { executable: "stubborn" });
    await site.goTo("9m59.999s");
    expect(site.run("A").signals).toEqual([]);
    await site.goTo("10m4.999s");
    expect([site.job("A").state, site.run("A").signals]).toEqual(["Active", ["SIGTERM"]]);
    await site.goTo("1h");
    expect(site.job("A")).toMatchObject({ state: "Failed", exitCode: 137, endedAt: at("10m5s") });
    expect(site.job("A").failure).toEqual({ kind: "wallTime", message: "the job ran past its wall time of 10m" });
  });

  test("a job that overruns holds its processors until it has really ended", async () => {
    const site = await siteWith({ nodes: 1 });
    await site.submit("A", 1, "10m", { executable: "immortal" });
    await site.submit("B", 1);
    await site.goTo("1h");
    await expect(site.reserve("R", 1, "1h", "2h")).rejects.toMatchObject({ kind: "busy" });
    expect(site.job("B").state).toBe("Pending");
    await site.exit("A", 137);
    expect(site.starts()).toEqual({ A: "0s", B: "1h" });
  });

  test("cancelling fails a waiting or running job, and leaves an ended one alone", async () => {
    const site = await siteWith({ nodes: 1 });
    for (const name of ["ended", "running", "waiting"]) await site.submit(name, 1);
    await site.exit("ended");
    for (const name of ["waiting", "running", "ended"]) await site.backend.jobs.cancel(site.key(name));
    await site.settle();
    expect(site.backend.jobs.all().map(({ state, failure }) => failure?.kind ?? state)).toEqual([
      "Done",
      "cancelled",
      "cancelled",
    ]);
    expect(site.run("waiting")).toBeUndefined();
  });

  test("a destroyed job is out of sight at once, but is kept until its processes are gone", async () => {
    const site = await siteWith({ nodes: 1, killGrace: "5s" });
    await site.submit("A", 1, "1h", { executable: "stubborn" });
    await site.backend.jobs.destroy(site.key("A"));
    await site.submit("B", 1);
    expect([site.job("A"), site.store.size("jobs")]).toEqual([undefined, 2]);
    await site.goTo("1m");
    expect([site.starts(), site.store.size("jobs"), site.run("A")]).toEqual([{ B: "5s" }, 1, undefined]);
  });
});

describe("after a restart", () => {
  test("a job that exited in time is Done, however long the service was down", async () => {
    const site = await siteWith({ nodes: 2, killGrace: "5s" });
    await site.submit("inTime", 1, "10m");
    await site.submit("overdue", 1, "10m");
    await site.restart(async () => {
      await site.goTo("1h");
      await site.exit("inTime", 7, "5m");
    });
    expect(site.job("inTime")).toMatchObject({ state: "Done", exitCode: 7, endedAt: at("5m") });
    expect(site.job("overdue")).toMatchObject({ state: "Failed", failure: { kind: "wallTime" } });
  });

  test("a job that no longer fits says so and holds nobody back", async () => {
    const site = await siteWith({ nodes: 3 });
    await site.submit("A", 1);
    await site.submit("wide", 3);
    await site.submit("C", 1, "9h");
    await site.restart(async () => {}, { nodes: 2 });
    expect(site.job("wide")).toMatchObject({ state: "Pending", waitReason: "site1 has 2 processors, not 3" });
    expect(site.job("C").state).toBe("Active");
  });

  test("an id is not given twice, though its job is gone", async () => {
    const site = await siteWith({ nodes: 1 });
    await site.submit("A", 1);
    await site.backend.jobs.destroy(site.key("A"));
    await site.settle();
    await site.restart(async () => {});
    await site.submit("B", 1);
    expect(site.job("B").id).toBe("2.site1");
  });
});
