import { describe, expect, test } from "vitest";
import { HOUR } from "../../../wsdl/model/time.js";
import { at } from "../scheduler/test-site.js";
import { gridWith } from "./test-grid.js";

const SPLIT = { coallocate: true };

describe("a split over sites of different speeds", () => {
  const fast = { nodes: 2, offer: { speed: 2 }, policy: "CLASSCFG[batch] MAX.WCLIMIT=1:00:00" };

  test("may be as long as the fast site's queue allows, and is refused beyond that", async () => {
    const grid = await gridWith([fast, { nodes: 2 }]);
    await expect(grid.submit("A", 4, "61m", SPLIT)).rejects.toThrow(
      "all parts get the wall time of the slowest site, 1h1m at site2, and site1 allows at most 1h",
    );
    await grid.submit("A", 4, "1h", SPLIT);
    await grid.pass("3s");
    expect(grid.plan("A")).toBe("Active 0s site1 site2");
  });

  test("leaves out the site that would refuse the slowest one's wall time", async () => {
    const grid = await gridWith([fast, { nodes: 2 }, { nodes: 2 }]);
    await grid.sites[2]!.submit("local", 2, "1h");
    await grid.submit("A", 4, "90m", SPLIT);
    expect([grid.plan("A"), grid.network.calls.includes("site1 holdPart")]).toEqual(["Pending 1h site2 site3", false]);
  });
});

describe("a spread over hosts", () => {
  const pairs = { nodes: 3, processors: 2 };

  test.each([
    [11, 5, {}, "site1 and site2 together have 0 nodes with 3 processors, not 1"],
    [8, 4, { maxMemory: 600 }, "together have 6 processors for the job, not 8"],
  ])("of %i over %i with %j is refused", async (count, hostCount, more, message) => {
    const grid = await gridWith([pairs, pairs]);
    await expect(grid.submit("A", count, "1h", { hostCount, ...more, ...SPLIT })).rejects.toThrow(message);
  });

  test("is refused if the sites' limits cut through its nodes", async () => {
    const limited = { ...pairs, policy: "USERCFG[user1] MAXPROC=3" };
    const grid = await gridWith([limited, limited]);
    await expect(grid.submit("A", 6, "1h", { hostCount: 3, ...SPLIT })).rejects.toThrow(
      "cannot spread 6 processors over 3 nodes",
    );
  });

  test("that is uneven waits for the one node that is large enough, if that is down", async () => {
    const grid = await gridWith([pairs, { nodes: [{ processors: 3 }, {}], processors: 2 }]);
    await grid.sites[1]!.mark("down", "n1");
    await grid.pass();
    await grid.submit("A", 11, "1h", { hostCount: 5, ...SPLIT });
    await grid.sites[1]!.mark("up", "n1");
    await grid.pass("3s");
    expect(grid.job("A").state).toBe("Active");
  });
});

test("a job that may be split, and is not, learns of its one part and its hosts", async () => {
  const grid = await gridWith([{ nodes: 2, processors: 2 }]);
  await grid.submit("A", 3, "1h", SPLIT);
  const { environment, processes } = grid.runs("A")[0]!.launch;
  const nodes = processes.map((it) => it.GRIDSLOT_NODE);
  expect(nodes).toEqual(["n1", "n1", "n2"]);
  expect({ ...environment, ...processes[0] }).toMatchObject({
    ...{ GRIDSLOT_PART: "0", GRIDSLOT_PARTS: "1" },
    ...{ GRIDSLOT_HOSTS: "site1:n1 site1:n2", GRIDSLOT_HOST_PROCESSES: "2 1" },
  });
});

test.each([
  [{ count: 4 }, true],
  [{ count: 4, hostCount: 4 }, true],
  [{ count: 5 }, false],
  [{ count: 2, hostCount: 1 }, false],
  [{ count: 2, maxMemory: 5000 }, false],
  [{ count: 3, nodeProperties: ["gpu"] }, false],
])("the refusal of %j suggests coallocate only if that would help: %s", async (job, helps) => {
  const grid = await gridWith([{ nodes: 2 }, { nodes: 2 }]);
  const refusal = await grid.submit("A", 1, "1h", job).catch((error: Error) => error.message);
  expect(refusal?.includes("with coallocate")).toBe(helps);
});

test("a reservation that is too large for all sites together is told what they have", async () => {
  const grid = await gridWith([{ nodes: 2 }, { nodes: 2 }]);
  await expect(grid.reserve("R", { start: at("1h"), duration: HOUR, nodeCount: 5, ...SPLIT })).rejects.toThrow(
    "site1 and site2 together have 4 nodes for the reservation, not 5",
  );
});

describe("a job in a reservation over several sites", () => {
  async function reserved() {
    const grid = await gridWith([{ nodes: 2 }, { nodes: [{}, { properties: ["gpu"] }] }]);
    const reservationId = await grid.reserve("R", { start: at("1m"), duration: HOUR, nodeCount: 4, ...SPLIT });
    const submit: typeof grid.submit = (name, count, wallTime, more) =>
      grid.submit(name, count, wallTime, { reservationId, ...more });
    return { grid, submit };
  }

  test("is not planned past the end, keeps no other job out, and fails once it is too late for it", async () => {
    const { grid, submit } = await reserved();
    await submit("first", 4, "40m", SPLIT);
    await submit("late", 4, "40m", SPLIT);
    await submit("short", 4, "10m", SPLIT);
    expect([grid.plan("late"), grid.plan("short")]).toEqual(["Waited", "Scheduling 41m site1 site2"]);
    await grid.goTo("23m");
    expect(grid.job("late").failure).toEqual({
      kind: "reservation",
      message: "reservation R1.grid has too little time left for the job's wall time of 40m",
    });
  });

  test("hears of the reservation only by the id that its owner knows", async () => {
    const { grid, submit } = await reserved();
    await expect(submit("A", 1, "2h")).rejects.toThrow(/reservation R1\.grid has 1h,/);
    await submit("A", 1);
    await grid.goTo("2m");
    expect(grid.job("A").reservationId).toBe("R1.grid");
    await grid.goTo("62m");
    expect(grid.job("A").failure?.message).toMatch(/^reservation R1\.grid /);
  });

  test.each([
    [{ filter: "(site=site2)" }, 2, ["site2"], ["n1", "n2"]],
    [{ filter: "(property=gpu)" }, 1, ["site2"], ["n2"]],
    [{ nodeProperties: ["gpu"] }, 1, ["site2"], ["n2"]],
    [{ filter: "(name=n2)", ...SPLIT }, 2, ["site1", "site2"], ["site1:n2", "site2:n2"]],
  ])("with %j runs on the nodes that match", async (more, count, sites, nodes) => {
    const { grid, submit } = await reserved();
    await submit("A", count, "10m", more);
    await grid.restart();
    await grid.goTo("2m");
    expect(grid.job("A")).toMatchObject({ state: "Active", site: sites.join(" "), nodes });
  });

  test.each([
    [{ filter: "(name=n2)", count: 3, ...SPLIT }, "reservation R1.grid has 2 processors for the job, not 3"],
    [{ filter: "(name=n2)", count: 2 }, "with coallocate the job may be split"],
    [{ filter: "(arch=sparc)" }, "reservation R1.grid (within the filter"],
    [{ count: 5 }, "reservation R1.grid has 4 processors for the job, not 5"],
  ])("with %j is refused", async (more, message) => {
    const { submit } = await reserved();
    await expect(submit("A", 1, "10m", more)).rejects.toThrow(message);
  });

  test("leaves the node that a choosier one was planned on", async () => {
    const { grid, submit } = await reserved();
    await submit("first", 4, "10m", SPLIT);
    await submit("any", 1, "10m", { filter: "(site=site2)" });
    await submit("choosy", 1, "10m", { filter: "(&(site=site2)(name=n1))", payment: 1 });
    await grid.goTo("2m");
    await grid.exit("first");
    expect([grid.job("any"), grid.job("choosy")]).toMatchObject([
      { state: "Active", nodes: ["n2"] },
      { state: "Active", nodes: ["n1"] },
    ]);
  });

  test("is planned around a node that is down", async () => {
    const { grid, submit } = await reserved();
    await grid.sites[0]!.mark("down", "n1");
    await submit("A", 1, "10m", { filter: "(site=site1)" });
    await grid.goTo("2m");
    expect(grid.job("A")).toMatchObject({ state: "Active", nodes: ["n2"] });
  });

  test("that was taken while a site was away fails if that has no node for it either", async () => {
    const { grid, submit } = await reserved();
    await grid.stop(1);
    await submit("A", 1, "10m", { filter: "(arch=sparc)" });
    await grid.start(1);
    expect(grid.job("A").failure?.kind).toBe("refused");
  });
});
