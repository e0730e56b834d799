import { describe, expect, test } from "vitest";
import { order } from "../scheduler/agent/agent-site.js";
import { at, sinceNoon, user1 } from "../scheduler/test-site.js";
import { frontWith } from "./test-front.js";

describe("nodes", () => {
  const nodes = [{ properties: ["a", "b"], gpus: 2 }, { properties: ["a"] }, { processors: 4 }];

  test.each([
    [{ nodes: "2" }, "n1/0 n2/0"],
    [{ nodes: "1:a+1:b" }, "n2/0 n1/0"],
    [{ nodes: "n3:ppn=3+n2" }, "n3/0,1,2 n2/0"],
    [{ procs: "5" }, "n1/0,1 n2/0,1 n3/0"],
    [{ ncpus: "3" }, "n3/0,1,2"],
    [{ select: "2:ncpus=1:ngpus=1" }, "n1/0,1"],
  ])("%j runs on %s", async (resources, expected) => {
    const { qsub, job } = await frontWith({ nodes, processors: 2 });
    const { slots } = await job(await qsub({ resources }));
    expect(slots.map(({ node, processors }) => `${node}/${processors}`).join(" ")).toBe(expected);
  });

  test.each([
    [{ nodes: "4" }, "site1 has 3 nodes with 1 processor, not 4"],
    [{ nodes: "1:gpus=3" }, "0 nodes with 1 processor and 3 GPUs"],
    [{ nodes: "1:ppn=5" }, "0 nodes with 5 processors, not 1; the largest node has 4 processors"],
    [{ nodes: "1:b+n1" }, "too few nodes"],
    [{ nodes: "2", mem: "3gb" }, "1536 MB"],
  ])("%j is impossible", async (resources, message) => {
    const { qsub } = await frontWith({ nodes, processors: 2 });
    await expect(qsub({ resources })).rejects.toMatchObject({
      kind: "impossible",
      message: expect.stringContaining(message),
    });
  });

  test("no GPU is given twice, and one that is freed is given again", async () => {
    const { qsub, runOf, exit, states } = await frontWith({ nodes: [{ processors: 8, gpus: 2 }] });
    for (let count = 0; count < 3; count++) await qsub({ resources: { gpus: "1" } });
    expect(await states()).toBe("RRQ");
    await exit("1");
    expect(["2", "3"].map((id) => runOf(id).launch.processes[0]!.CUDA_VISIBLE_DEVICES)).toEqual(["1", "0"]);
  });
});

test("a job waits for its time, and starts at it with no other event", async () => {
  const { qsub, job, site } = await frontWith({ nodes: 1 });
  await qsub({ notBefore: at("10m7s") });
  expect(await job("1")).toMatchObject({ state: "W", eligibleAt: undefined });
  await site.goTo("20m");
  expect(sinceNoon((await job("1")).startedAt)).toBe("10m7s");
});

test("-p orders a user's own jobs, and takes no place from another user", async () => {
  const { qsub, call } = await frontWith({ nodes: 1 });
  for (const [account, priority] of [
    ["user1", 0],
    ["user1", -5],
    ["user2", 0],
    ["user1", 0],
    ["user1", 900],
  ] as const)
    await qsub({ priority }, {}, account);
  const { jobs } = await call("describePriorities", undefined, "admin");
  expect(jobs.map(({ id }) => parseInt(id))).toEqual([5, 3, 4, 2]);
});

describe("qalter", () => {
  test("changes a waiting job as if it had been submitted so, or not at all", async () => {
    const { qsub, call, job } = await frontWith({ nodes: 2 });
    await qsub({ resources: { nodes: "2", mem: "100mb" } }, { held: true });
    await call("alterJob", { id: "1", attributes: { name: "new", resources: { procs: "1", walltime: "90" } } });
    const changed = await job("1");
    expect(changed).toMatchObject({ outputPath: "/work/new.o1", processors: 1, memory: 100, wallTime: 90_000 });
    expect(changed.resources).toEqual({ procs: "1", mem: "100mb", nodect: "1", walltime: "00:01:30" });
    await expect(
      call("alterJob", { id: "1", attributes: { name: "x", resources: { nodes: "3" } }, holds: "n" }),
    ).rejects.toThrow("not 3");
    expect(await job("1")).toEqual(changed);
  });

  test("refuses what could have no effect on a running job", async () => {
    const { qsub, call } = await frontWith({ nodes: 1 });
    const alter = async (attributes: object) => call("alterJob", { id: "1", attributes });
    await qsub();
    await expect(alter({ notBefore: at("1h") })).rejects.toThrow("its start time cannot change");
    await expect(alter({ resources: { walltime: "0" } })).rejects.toThrow("its walltime cannot be 0");
  });

  test("refuses a dispatcher's part, which shows as held until it is committed", async () => {
    const { call, job, site } = await frontWith({ nodes: 1 });
    await site.backend.agent.holdPart(user1, order("P", { n1: 1 }, "1h", "2h"));
    expect(await job("1")).toMatchObject({ state: "H", holds: "s" });
    await expect(call("alterJob", { id: "1", attributes: { name: "new" } }, "admin")).rejects.toThrow(
      "dispatcher's job",
    );
  });

  test("shortens a running job; only a manager lengthens one, and never into a reservation", async () => {
    const { qsub, call, job, site } = await frontWith({ nodes: 1 });
    const give = (walltime: string, account?: string) =>
      call("alterJob", { id: "1", attributes: { resources: { walltime } } }, account);
    await qsub();
    await site.reserve("R", 1, "2h", "3h");
    await expect(call("alterJob", { id: "1", attributes: { resources: { nodes: "1" } } })).rejects.toMatchObject({
      error: "running",
    });
    await expect(give("90:00")).rejects.toMatchObject({ error: "unauthorized" });
    await expect(give("121:00", "admin")).rejects.toThrow("promised to others");
    await give("120:00", "admin");
    await give("90:00");
    await site.goTo("91m");
    expect(await job("1")).toMatchObject({ exitStatus: -11, endedAt: at("90m") });
  });
});

describe("a rerun", () => {
  test("keeps the id, appends to the output, releases no dependent, and is charged for each run", async () => {
    const { qsub, call, runOf, exit, states, site } = await frontWith({ nodes: 2 });
    await qsub({ depend: `afterany:${await qsub()}` });
    await site.goTo("10m");
    await call("rerunJob", { id: "1" });
    expect([await states(), runOf("1").launch.replacesOutput]).toEqual(["RH", false]);
    await site.goTo("15m");
    await exit("1");
    expect((await call("describeFairshare", undefined)).windows[0]!.processorSeconds).toBe(15 * 60);
  });

  test("of an array leaves the members that succeeded or wait", async () => {
    const { qsub, call, exit, states } = await frontWith({ nodes: 3 });
    await qsub({}, { array: "1-3" });
    await exit("1[1]");
    await exit("1[2]", 1);
    await call("rerunJob", { id: "1[]" });
    expect(await states()).toBe("CRR");
    for (const id of ["1[2]", "1[3]"]) await exit(id);
    await expect(call("rerunJob", { id: "1[]" })).rejects.toThrow("no member of 1[].site1 is running or has failed");
  });

  test("is refused for a job that waits, or whose reservation is closed", async () => {
    const { qsub, call, exit, job } = await frontWith({ nodes: 1 });
    const { id } = await call("reserve", { nodeCount: 1, duration: 60_000 });
    await qsub({ resources: { advres: id } });
    await qsub({}, { held: true });
    await exit("1");
    await call("cancelReservation", { id });
    await expect(call("rerunJob", { id: "1" })).rejects.toThrow("was cancelled");
    await expect(call("rerunJob", { id: "2" })).rejects.toMatchObject({ error: "badState" });
    expect(await job("1")).toMatchObject({ exitStatus: 0 });
  });

  test("of a job that never started is its first run", async () => {
    const { qsub, call, runOf, job, site } = await frontWith({ nodes: 2 });
    await call("deleteJob", { id: await qsub({}, { held: true }) });
    await qsub();
    runOf("2").end({ kind: "failed", failure: { kind: "invalidPath", message: "no folder" } });
    await site.settle();
    for (const id of ["1", "2"]) await call("rerunJob", { id });
    await call("releaseJob", { id: "1", holds: "u" });
    for (const id of ["1", "2"])
      expect([(await job(id)).startCount, runOf(id).launch.replacesOutput]).toEqual([1, true]);
  });

  test("does not happen after a deletion that follows it", async () => {
    const { qsub, call, runOf, states, site } = await frontWith({ nodes: 1, killGrace: "5s" });
    await qsub({}, { scriptPath: "stubborn" });
    await call("rerunJob", { id: "1" });
    await call("deleteJob", { id: "1" });
    expect(await states()).toBe("E");
    await site.goTo("5s");
    expect([await states(), runOf("1").signals]).toEqual(["C", ["SIGTERM", "SIGKILL"]]);
  });

  test("follows the loss of a node, unless the job said -r n", async () => {
    const { qsub, call, states, site } = await frontWith({ nodes: [{ processors: 2 }, { processors: 3 }] });
    await qsub();
    await qsub({ rerunnable: false });
    await expect(call("rerunJob", { id: "2" })).rejects.toMatchObject({ error: "notRerunnable" });
    await site.mark("down", "n1");
    expect(await states()).toBe("RC");
  });
});

describe("another account", () => {
  test.each([
    ["listJobs", {}],
    ["deleteJob", {}],
    ["holdJob", { holds: "u" }],
    ["releaseJob", { holds: "u" }],
    ["alterJob", { attributes: { name: "x" } }],
    ["rerunJob", {}],
    ["signalJob", { signal: "KILL" }],
  ] as const)("is refused %s", async (operation, input) => {
    const { qsub, call, job } = await frontWith({ nodes: 1 });
    const before = await job(await qsub());
    await expect(call(operation, { id: "1", ...input }, "user2")).rejects.toMatchObject({ error: "unauthorized" });
    expect(await job("1")).toEqual(before);
  });

  test("sees others' jobs only where the site allows it, and never their variables", async () => {
    for (const queryOtherJobs of [false, true]) {
      const { qsub, call } = await frontWith({ nodes: 1 }, { queryOtherJobs });
      await qsub({}, { variables: { TOKEN: "secret" }, commandLine: "-v TOKEN=secret" });
      const seen = await call("listJobs", { withVariables: true }, "user2");
      expect(seen).toHaveLength(queryOtherJobs ? 1 : 0);
      expect(JSON.stringify(seen)).not.toContain("secret");
    }
  });

  test("has its group and account in the fairshare report only where the site allows it", async () => {
    for (const queryOtherJobs of [false, true]) {
      const { qsub, call, exit, site } = await frontWith({ nodes: 2 }, { queryOtherJobs });
      await qsub({ project: "secret" });
      await qsub({ project: "mine" }, {}, "user2");
      await site.goTo("10m");
      for (const id of ["1", "2"]) await exit(id);
      const names = (await call("describeFairshare", undefined, "user2")).credentials.map(({ name }) => name);
      expect(names).toEqual(expect.arrayContaining(["user2", "guests", "mine"]));
      expect(names.filter((name) => ["user1", "staff", "secret"].includes(name))).toHaveLength(queryOtherJobs ? 3 : 0);
    }
  });

  test("cannot use, change or cancel a reservation, set a node's state, or lift a manager's hold", async () => {
    const { qsub, call, states } = await frontWith({ nodes: 1 });
    const { id } = await call("reserve", { nodeCount: 1, duration: 60_000 });
    await call("holdJob", { id: await qsub({}, {}, "user2"), holds: "s" }, "admin");
    for (const attempt of [
      () => qsub({ resources: { advres: id } }, {}, "user2"),
      () => call("modifyReservation", { id, nodeCount: 1 }, "user2"),
      () => call("cancelReservation", { id }, "user2"),
      () => call("reserve", { administrative: true, nodeCount: 1, duration: 1 }, "user2"),
      () => call("setNodeState", { names: ["n1"], state: "down" }, "user2"),
      () => call("releaseJob", { id: "1", holds: "s" }, "user2"),
    ])
      await expect(attempt()).rejects.toMatchObject({ kind: "forbidden" });
    await call("alterJob", { id: "1", attributes: {}, holds: "n" }, "user2");
    await qsub({ resources: { advres: id } });
    expect(await states()).toBe("HR");
  });
});

test("a job that came over SOAP leaves the list when others do, but is kept", async () => {
  const { states, job, site } = await frontWith({ nodes: 1 });
  await site.submit("A", 1);
  await site.exit("A");
  await site.goTo("6m");
  expect([await states(), (await job("1")).state]).toEqual(["", "C"]);
});

test("the first job's protected start shows on a full cluster, and bounds what is idle", async () => {
  const { qsub, call } = await frontWith({ nodes: 3 });
  for (const nodes of ["2", "3"]) await qsub({ resources: { nodes } });
  expect(await call("listProtections", undefined)).toEqual([{ id: "2.site1", start: at("1h"), end: at("2h") }]);
  expect((await call("describeBackfill", {})).nodes).toMatchObject([
    { name: "n3", windows: [{ processors: 1, duration: 3_600_000 }] },
  ]);
});

test("no command moves one day of a standing reservation, or the days after it", async () => {
  const { call } = await frontWith({ nodes: 1, policy: "SRCFG[day] HOSTLIST=n1 STARTTIME=8:00:00 ENDTIME=9:00:00" });
  const before = await call("listReservations", {});
  await expect(call("modifyReservation", { id: before[0]!.id, end: at("2d") }, "admin")).rejects.toThrow(
    "is a standing reservation; change it in maui.cfg",
  );
  expect(await call("listReservations", {})).toEqual(before);
});
