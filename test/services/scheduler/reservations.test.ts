import { describe, expect, test } from "vitest";
import { HOUR, MINUTE } from "../../../wsdl/model/time.js";
import { at, sinceNoon, siteWith, user1, user2 } from "./test-site.js";

const span = ({ start, end }: { start?: number; end?: number }) => `${sinceNoon(start)}-${sinceNoon(end)}`;

describe("booking", () => {
  test("creating books nothing", async () => {
    const site = await siteWith({ nodes: 1 });
    const created = await site.backend.reservations.create(user1, { nodeCount: 1, start: at("1h"), end: at("2h") });
    expect(created).toMatchObject({ state: "New", id: undefined, result: undefined, nodes: [] });
    await expect(site.reserve("R", 1, "1h", "2h")).resolves.toBe("R2.site1");
  });

  test("reservations never overlap, but may touch, and a refusal names the earliest start", async () => {
    const site = await siteWith({ nodes: 2 });
    await site.reserve("A", 2, "1h", "2h");
    await site.reserve("before", 2, "30m", "1h");
    await site.reserve("after", 1, "2h", "3h");
    await expect(site.reserve("clash", 2, "1h59m59.999s", "2h59m59.999s")).rejects.toMatchObject({
      kind: "busy",
      earliestStart: at("3h"),
      message:
        "there is no room for 2 nodes from 2030-01-31T13:59:59.999Z to 2030-01-31T14:59:59.999Z; " +
        "the earliest start is 2030-01-31T15:00:00Z",
    });
    await site.command("clash", { kind: "getStatus" }).catch(() => {});
    expect(site.reservation("clash")).toMatchObject({ state: "New", result: { refusal: "busy" } });
    await site.command("clash", { kind: "modify", changes: { start: at("3h") } });
    await site.command("clash", { kind: "reserve" });
    expect(span(site.reservation("clash"))).toBe("3h-4h");
  });

  test("a running job keeps a reservation out until its wall time and grace are over", async () => {
    const site = await siteWith({ nodes: 1, killGrace: "5s" });
    await site.submit("A", 1, "1h");
    await expect(site.reserve("R", 1, "30m", "2h")).rejects.toMatchObject({ earliestStart: at("1h5s") });
  });

  test("of several that are asked for at one moment, only one gets the node", async () => {
    const site = await siteWith({ nodes: 1 });
    const outcomes = await Promise.allSettled(["A", "B", "C"].map((name) => site.reserve(name, 1, "1h", "2h")));
    expect(outcomes.map(({ status }) => status)).toEqual(["fulfilled", "rejected", "rejected"]);
  });

  test("reserving twice books once", async () => {
    const site = await siteWith({ nodes: 2 });
    await site.reserve("A", 1, "1h", "2h");
    await site.command("A", { kind: "reserve" });
    await site.reserve("B", 1, "1h", "2h");
    expect([site.reservation("A").nodes, site.reservation("B").nodes]).toEqual([["n1"], ["n2"]]);
  });

  test("processors and memory are booked together", async () => {
    const site = await siteWith({ nodes: 1, processors: 4 });
    await site.reserve("A", 1, "1h", "2h", { processorsPerNode: 1, memoryPerNode: 700 });
    const busy = { kind: "busy", earliestStart: at("2h") };
    await expect(
      site.reserve("memory", 1, "1h", "2h", { processorsPerNode: 1, memoryPerNode: 301 }),
    ).rejects.toMatchObject(busy);
    await expect(site.reserve("processors", 1, "1h", "2h", { processorsPerNode: 4 })).rejects.toMatchObject(busy);
    await expect(site.reserve("whole", 1, "1h", "2h")).rejects.toMatchObject(busy);
    await site.reserve("rest", 1, "1h", "2h", { processorsPerNode: 3, memoryPerNode: 300 });
  });

  test("a pool is booked with nodes or alone, and a job in the reservation draws on it", async () => {
    const site = await siteWith({ nodes: 3, pools: { link: 100 } });
    const reservationId = await site.reserve("A", 1, "0s", "2h", { pools: { link: 60 } });
    await site.reserve("alone", undefined, "0s", "1h", { pools: { link: 40 } });
    await expect(site.reserve("over", 1, "0s", "1h", { pools: { link: 1 } })).rejects.toMatchObject({
      earliestStart: at("1h"),
    });
    await site.submit("inside", 1, "1h", { reservationId, pools: { link: 60 } });
    await site.submit("outside", 1, "1h", { pools: { link: 50 } });
    expect(site.starts()).toEqual({ inside: "0s", outside: "2h" });
  });

  test.each([
    ["a latest start", { start: at("1h"), latestStart: at("2h"), duration: HOUR }],
    ["a deadline", { start: at("1h"), end: at("3h"), duration: HOUR }],
    ["an end that only gives the length", { start: at("1h"), end: at("2h"), latestStart: at("5h") }],
  ])("a window with %s takes the first start that is free", async (_, terms) => {
    const site = await siteWith({ nodes: 1 });
    await site.reserve("A", 1, "30m", "2h");
    await site.reserve("B", 1, undefined, undefined, terms);
    expect(span(site.reservation("B"))).toBe("2h-3h");
  });

  test("one without a start opens when it is booked", async () => {
    const site = await siteWith({ nodes: 1 });
    await site.goTo("5m");
    await site.reserve("R", 1, undefined, undefined, { duration: HOUR });
    expect([site.reservation("R").state, span(site.reservation("R"))]).toEqual(["Active", "5m-1h5m"]);
  });

  test("it takes nodes on which it delays no waiting job, where there are such", async () => {
    const site = await siteWith({ nodes: [{ properties: ["gpu"] }, {}] });
    await site.submit("A", 1, "1h", { nodeProperties: ["gpu"] });
    await site.submit("B", 1, "1h", { nodeProperties: ["gpu"] });
    await site.reserve("R", 1, "1h", "2h");
    expect([site.reservation("R").nodes, site.starts().B]).toEqual([["n2"], "1h"]);
  });

  test("cancelling frees just what was booked", async () => {
    const site = await siteWith({ nodes: 1 });
    await site.submit("A", 1, "1h");
    await site.reserve("R", 1, "1h", "2h");
    await site.submit("B", 1, "1h");
    await site.command("R", { kind: "cancel" });
    await site.command("R", { kind: "cancel" });
    expect(site.starts()).toEqual({ A: "0s", B: "1h" });
    await expect(site.command("R", { kind: "reserve" })).rejects.toThrow("reservation R1.site1 was cancelled");
  });

  test("bookings survive a restart, also on a node that is missing for a while", async () => {
    const site = await siteWith({ nodes: 2 });
    await site.reserve("other", 1, "1h", "2h");
    const reservationId = await site.reserve("R", 1, "1h", "2h");
    await site.submit("A", 1, "10m", { reservationId });
    await site.restart(() => site.goTo("1h"), { nodes: 1 });
    expect(site.job("A")).toMatchObject({
      state: "Pending",
      waitReason: "with nodes down, reservation R2.site1 has 0 processors, not 1",
    });
    await site.restart(() => site.goTo("1h10m"));
    expect(site.job("A")).toMatchObject({ state: "Active", nodes: ["n2"] });
  });
});

describe("two phases", () => {
  test("a hold keeps others out, and lapses with its jobs unless it is committed", async () => {
    const site = await siteWith({ nodes: 1 });
    const reservationId = await site.reserve("held", 1, "0s", "2h", { commitTimeout: MINUTE });
    await site.submit("inside", 1, "1h", { reservationId });
    await site.submit("outside", 1, "1h");
    expect(site.reservation("held")).toMatchObject({ state: "Held", commitBy: at("1m") });
    expect(site.job("inside")).toMatchObject({
      state: "Pending",
      waitReason: "reservation R1.site1 is not committed yet",
    });
    await site.goTo("1m");
    await expect(site.command("held", { kind: "commit" })).rejects.toThrow("was not committed in time");
    expect([site.reservation("held").state, site.job("inside").state, site.starts().outside]).toEqual([
      "Expired",
      "Failed",
      "1m",
    ]);
  });

  test("a committed hold stays", async () => {
    const site = await siteWith({ nodes: 1 });
    await site.reserve("R", 1, "1h", "2h", { commitTimeout: MINUTE });
    await site.goTo("59.999s");
    await site.command("R", { kind: "commit" });
    await site.goTo("30m");
    expect(site.reservation("R")).toMatchObject({ state: "Reserved", commitBy: undefined });
  });
});

describe("jobs in a reservation", () => {
  test("they start when it opens, on its nodes, in turn, and nobody else's do", async () => {
    const site = await siteWith({ nodes: 2 });
    await site.submit("local", 1, "5h");
    const reservationId = await site.reserve("R", 1, "1h", "2h");
    await site.submit("first", 1, "20m", { reservationId });
    await site.submit("second", 1, "20m", { reservationId: "r1" });
    await site.submit("outside", 1, "61m");
    const expected = { local: "0s", first: "1h", second: "1h20m", outside: "2h" };
    expect(site.starts()).toEqual(expected);
    expect(site.job("first").waitReason).toBe("reservation R1.site1 opens at 2030-01-31T13:00:00Z");
    await site.goTo("3h");
    expect([site.starts(), site.job("second").nodes]).toEqual([expected, ["n2"]]);
  });

  test.each([
    [{ count: 2 }, "reservation R1.site1 has 1 processor, not 2"],
    [{ wallTime: 62 * MINUTE }, "reservation R1.site1 has 1h, which is less than the job's wall time of 1h2m"],
    [{ pools: { matlab: 1 } }, "reservation R1.site1 has no pool named matlab"],
  ])("%j is refused at submission", async (description, message) => {
    const site = await siteWith({ nodes: 2, pools: { matlab: 1 } });
    const reservationId = await site.reserve("R", 1, "1h", "2h");
    await expect(site.submit("A", 1, "1h", { reservationId, ...description })).rejects.toMatchObject({
      kind: "impossible",
      message,
    });
  });

  test("another user's job is refused unless they are listed, by subject or by account", async () => {
    const site = await siteWith({ nodes: 3 });
    const submitTo = async (name: string, users: string[]) =>
      site.submit(`in ${name}`, 1, "1h", { reservationId: await site.reserve(name, 1, "1h", "2h", { users }) }, user2);
    await expect(submitTo("private", ["user3"])).rejects.toMatchObject({ kind: "forbidden" });
    await submitTo("by subject", [user2.subject]);
    await submitTo("by account", ["user2"]);
    expect(site.starts()).toEqual({ "in by subject": "1h", "in by account": "1h" });
  });

  test("a job as long as its reservation may come a little late, and is gone by the end", async () => {
    const site = await siteWith({ nodes: 1, killGrace: "5s" });
    const reservationId = await site.reserve("R", 1, "0s", "1h");
    await site.goTo("30s");
    await site.submit("A", 1, "1h", { reservationId, executable: "stubborn" });
    await site.goTo("59m55s");
    expect(site.run("A").signals).toEqual(["SIGTERM"]);
    await site.goTo("2h");
    const failure = { kind: "reservation", message: "reservation R1.site1 ended at 2030-01-31T13:00:00Z" };
    expect(site.job("A")).toMatchObject({ state: "Failed", endedAt: at("1h"), failure });
  });

  test("a job without a wall time may take all of the reservation", async () => {
    const site = await siteWith({ nodes: 1 });
    await site.submit("A", 1, undefined, { reservationId: await site.reserve("R", 1, "0s", "5h") });
    await site.goTo("4h59m");
    expect(site.job("A").state).toBe("Active");
  });

  test("a job that has waited too long to fit fails as soon as that is so", async () => {
    const site = await siteWith({ nodes: 1 });
    const reservationId = await site.reserve("R", 1, "0s", "1h");
    await site.submit("A", 1, "50m", { reservationId });
    await site.submit("B", 1, "30m", { reservationId });
    expect(site.job("B")).toMatchObject({
      expectedStart: undefined,
      waitReason: "other jobs fill reservation R1.site1",
    });
    await site.goTo("40m");
    expect(site.job("B")).toMatchObject({ state: "Failed", endedAt: at("31m1ms"), failure: { kind: "reservation" } });
  });

  test.each(["cancel", "destroy"])(
    "%s ends its jobs, whose processors are free only once they are gone",
    async (how) => {
      const site = await siteWith({ nodes: 1, killGrace: "5s" });
      const reservationId = await site.reserve("R", 1, "0s", "1h");
      await site.submit("running", 1, "10m", { reservationId, executable: "stubborn" });
      await site.submit("waiting", 1, "10m", { reservationId });
      await site.submit("outside", 1, "10m");
      await (how === "cancel"
        ? site.command("R", { kind: "cancel" })
        : site.backend.reservations.destroy(site.key("R")));
      await site.goTo("1m");
      for (const name of ["running", "waiting"])
        expect(site.job(name).failure?.message).toBe("reservation R1.site1 was cancelled");
      expect([site.starts().outside, site.store.size("reservations")]).toEqual(["5s", how === "cancel" ? 1 : 0]);
    },
  );

  test("details that are bound before a job starts reach its environment", async () => {
    const site = await siteWith({ nodes: 1 });
    await site.submit("A", 1, "1h", { reservationId: await site.reserve("R", 1, "1h", "2h") });
    await site.command("R", { kind: "bind", bindings: { PORT: "1", host: "$(x) y", gone: "z" } });
    await site.command("R", { kind: "bind", bindings: { PORT: "5000" } });
    await site.command("R", { kind: "unbind", names: ["gone"] });
    await expect(site.command("R", { kind: "bind", bindings: { ok: "1", "a=b": "2" } })).rejects.toThrow(
      '"a=b" cannot name',
    );
    await site.goTo("1h");
    const bound = Object.entries(site.run("A").launch.processes[0]!).filter(([name]) => name.includes("BIND"));
    expect(Object.fromEntries(bound)).toEqual({ GRIDSLOT_BIND_PORT: "5000", GRIDSLOT_BIND_host: "$(x) y" });
    await site.command("R", { kind: "unbind", names: [] });
    expect(site.reservation("R").bindings).toEqual({});
  });
});

describe("a reservation for one job", () => {
  test("takes only the job with its JobID", async () => {
    const site = await siteWith({ nodes: 1 });
    const reservationId = await site.reserve("R", 1, "1h", "2h", { submissionId: "B" });
    await expect(site.submit("A", 1, "1h", { reservationId })).rejects.toThrow("is for the job with the JobID B");
    await site.submit("B", 1, "1h", { reservationId });
  });

  test("takes no second job, and is released when the first ends", async () => {
    const site = await siteWith({ nodes: 1, processors: 2 });
    const reservationId = await site.reserve("R", 1, "0s", "2h", { singleUse: true });
    await site.submit("A", 1, "1h", { reservationId });
    await expect(site.submit("B", 1, "1h", { reservationId })).rejects.toThrow(
      "is for one job, and job 1.site1 has it",
    );
    await site.submit("outside", 1, "1h");
    await site.goTo("10m");
    await site.exit("A");
    expect([site.reservation("R").state, site.starts().outside]).toEqual(["Ended", "10m"]);
  });

  test("is released when its job is destroyed before it opens", async () => {
    const site = await siteWith({ nodes: 1 });
    await site.submit("A", 1, "1h", { reservationId: await site.reserve("R", 1, "1h", "2h", { singleUse: true }) });
    await site.backend.jobs.destroy(site.key("A"));
    await site.settle();
    expect([site.reservation("R").state, site.store.size("jobs")]).toEqual(["Ended", 0]);
  });

  test("sized by its job, is as long as the wall time and the grace", async () => {
    const site = await siteWith({ nodes: 2, processors: 2, killGrace: "5s" });
    await site.reserve("R", undefined, "1h", undefined, { job: { count: 3, wallTime: HOUR } });
    await site.submit("beside", 1, "5h");
    expect([span(site.reservation("R")), site.starts()]).toEqual(["1h-2h5s", { beside: "0s" }]);
  });

  test("is given up by a job that starts early, which only one with earlyStart does", async () => {
    const site = await siteWith({ nodes: 2 });
    await site.submit("A", 2, "1h");
    for (const [name, earlyStart] of [
      ["eager", true],
      ["patient", false],
    ] as const) {
      const reservationId = await site.reserve(`for ${name}`, 1, "1h", "2h", { singleUse: true });
      await site.submit(name, 1, "1h", { reservationId, earlyStart });
    }
    await site.goTo("10m");
    await site.exit("A");
    expect(site.starts()).toEqual({ A: "0s", eager: "10m", patient: "1h" });
    expect(site.reservation("for eager").state).toBe("Ended");
    await site.goTo("1h9m");
    expect(site.job("eager").state).toBe("Active");
  });
});

describe("modify", () => {
  test("a new start alone keeps the length, and it does not collide with itself", async () => {
    const site = await siteWith({ nodes: 1 });
    await site.submit("A", 1, "1h", { reservationId: await site.reserve("R", 1, "1h", "2h") });
    await site.command("R", { kind: "modify", changes: { start: at("1h30m") } });
    await site.goTo("3h");
    expect([span(site.reservation("R")), site.starts()]).toEqual(["1h30m-2h30m", { A: "1h30m" }]);
  });

  test.each([
    [{ start: at("1h30m"), end: at("3h") }, "busy"],
    [{ start: at("30m"), nodeCount: 3 }, "impossible"],
    [{ start: at("90m"), end: at("80m") }, "invalid"],
    [{ end: at("1h30m") }, "invalid"],
    [{ nodeCount: 1 }, "invalid"],
  ])("a refused %j changes nothing, and frees nothing", async (changes, kind) => {
    const site = await siteWith({ nodes: 2 });
    await site.submit("A", 2, "1h", { reservationId: await site.reserve("R", 2, "1h", "2h") });
    await site.reserve("next", 1, "2h", "3h");
    const before = site.reservation("R");
    await expect(site.command("R", { kind: "modify", changes })).rejects.toMatchObject({ kind });
    expect({ ...site.reservation("R"), result: undefined }).toEqual({ ...before, result: undefined });
    await expect(site.reserve("thief", 1, "1h", "2h")).rejects.toMatchObject({ kind: "busy" });
  });

  test("under a running job the start is fixed and its node is kept, while the end and size may change", async () => {
    const site = await siteWith({ nodes: 3 });
    const reservationId = await site.reserve("R", 2, "0s", "1h");
    await site.submit("brief", 1, undefined, { reservationId });
    await site.submit("A", 1, undefined, { reservationId });
    await site.goTo("10m");
    await expect(site.command("R", { kind: "modify", changes: { nodeCount: 1 } })).rejects.toThrow(
      "a job is running on n2",
    );
    await site.exit("brief");
    await expect(site.command("R", { kind: "modify", changes: { start: at("20m") } })).rejects.toThrow(
      "its start cannot move",
    );
    await site.command("R", { kind: "modify", changes: { end: at("3h"), nodeCount: 1 } });
    await site.goTo("2h");
    expect([span(site.reservation("R")), site.reservation("R").nodes, site.job("A").state]).toEqual([
      "0s-3h",
      ["n2"],
      "Active",
    ]);
  });
});
