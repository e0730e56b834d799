import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { HOUR } from "../../../wsdl/model/time.js";
import { at, siteWith, user1 } from "../scheduler/test-site.js";
import type { Fault } from "./fake-network.js";
import { gridWith } from "./test-grid.js";

type Grid = Awaited<ReturnType<typeof gridWith>>;

function loseOnce(grid: Grid, step: string, fault: Fault, then: () => unknown = () => {}) {
  const losses: string[] = [];
  grid.network.faultFor = async (_, operation) => {
    if (operation !== step || losses.push(operation) > 1) return undefined;
    await then();
    return fault;
  };
  return losses;
}

const losses = (...steps: string[]) =>
  steps.flatMap(
    (step) =>
      [
        ["loseRequest", step],
        ["loseReply", step],
      ] as const,
  );

describe.each([
  ["one site", 2],
  ["two", 4],
])("at %s", (_, count) => {
  test.each(losses("describeAccess", "holdPart", "commitPart", "GetMultipleResourceProperties", "Destroy"))(
    "with a %s at %s, a job runs once and leaves nothing",
    async (fault, step) => {
      const grid = await gridWith([{ nodes: 2 }, { nodes: 2 }]);
      const lost = loseOnce(grid, step, fault);
      await grid.submit("A", count, "1h", { coallocate: true });
      await grid.pass("15s");
      expect(grid.runs("A").flatMap(({ launch }) => launch.processes)).toHaveLength(count);
      await grid.exit("A");
      expect(grid.job("A").state).toBe("Done");
      await grid.dispatcher.jobs.destroy(grid.key("A"));
      await grid.pass("3s");
      expect([
        lost.length > 0,
        grid.booked(),
        grid.store.size("jobs"),
        ...grid.sites.map(({ store }) => store.size("jobs")),
      ]).toEqual([true, [0, 0], 0, 0, 0]);
    },
  );

  test.each(losses("holdPart", "commitPart"))(
    "cancelled during a %s at %s, a job does not run on",
    async (fault, step) => {
      const grid = await gridWith([{ nodes: 2 }, { nodes: 2 }]);
      loseOnce(grid, step, fault, () => grid.dispatcher.jobs.cancel(grid.key("A")));
      await grid.submit("A", count, "1h", { coallocate: true });
      await grid.pass("3s");
      expect([grid.job("A").failure?.kind, grid.booked()]).toEqual(["cancelled", [0, 0]]);
    },
  );

  test.each([1, 2, 3, 4, 5])(
    "with the dispatcher dead from its write %i until after the start, a job runs once, and whole",
    async (last) => {
      const grid = await gridWith([{ nodes: 2 }, { nodes: 2 }]);
      let writes = 0;
      grid.store.onWrite = () => (grid.store.failing = ++writes >= last);
      grid.network.faultFor = () => (grid.store.failing ? "refuse" : undefined);
      await grid.submit("A", count, "1h", { coallocate: true });
      await grid.restart(async () => {
        await grid.pass("40s");
        Object.assign(grid.store, { failing: false, onWrite() {} });
      });
      await grid.pass("5s");
      const processes = grid.runs("A").flatMap(({ launch }) => launch.processes);
      expect([
        grid.job("A").state,
        processes.length,
        new Set(grid.job("A").plan!.parts.map((it) => it.startedAt)).size,
      ]).toEqual(["Active", count, 1]);
    },
  );
});

test.each(["loseRequest", "loseReply"] as const)("after a %s at reserve, reserving again books once", async (fault) => {
  const grid = await gridWith([{ nodes: 2 }]);
  loseOnce(grid, "reserve", fault);
  await expect(grid.reserve("R", { start: at("1h"), duration: HOUR, nodeCount: 1 })).rejects.toMatchObject({
    kind: "unavailable",
  });
  await grid.pass("1s");
  await grid.command("R", { kind: "reserve" });
  expect([grid.reservation("R").state, grid.booked()]).toEqual(["Reserved", [1]]);
});

describe("a job that is lost", () => {
  test("with its node is planned again, but only so often", async () => {
    const grid = await gridWith([{ nodes: 4 }]);
    await grid.submit("A", 1, "1h");
    for (const node of ["n1", "n2", "n3"]) {
      expect(grid.job("A")).toMatchObject({ state: "Active", nodes: [node] });
      await grid.sites[0]!.mark("down", node);
      await grid.pass("1s");
    }
    expect(grid.job("A").failure).toEqual({
      kind: "lost",
      message: "at site1, its node n3 went down; it is not planned again, after 3 tries",
    });
  });

  test("with a silent site is planned again only when its booking is long over", async () => {
    const grid = await gridWith([{ nodes: 1 }, { nodes: 1 }], { lostAfter: 60_000 });
    await grid.submit("A", 1, "2m");
    await grid.stop(0);
    await grid.goTo("3m");
    expect([grid.job("A").site, grid.runs("A").length]).toEqual(["site1", 1]);
    expect(grid.runs("A")[0]!.launch.deadline).toBeLessThan(at("3m"));
    await grid.goTo("3m5s");
    expect(grid.job("A")).toMatchObject({ state: "Active", site: "site2" });
  });

  test("with its site's state is treated so too, while one that an administrator has removed stays removed", async () => {
    const grid = await gridWith([{ nodes: 2 }], { lostAfter: 60_000 });
    for (const name of ["removed", "wiped"]) await grid.submit(name, 1, "2m");
    const { jobs } = grid.sites[0]!.backend;
    await jobs.destroy(jobs.all()[0]!.key);
    await grid.pass();
    expect(grid.job("removed").failure).toEqual({ kind: "lost", message: "site1 no longer knows the job" });

    await grid.stop(0);
    const fresh = await siteWith({ nodes: 2 }, grid.clock);
    await grid.network.attach("site1", fresh.backend);
    await grid.goTo("3m");
    expect(fresh.executor.runs.size).toBe(0);
    await grid.goTo("3m5s");
    expect(fresh.executor.runs.size).toBe(1);
  });

  test("before its start, because its nodes are drained, is planned elsewhere at once", async () => {
    const grid = await gridWith([{ nodes: 1 }, { nodes: 1 }]);
    await grid.sites[0]!.submit("local", 1, "1h");
    await grid.sites[1]!.submit("local", 1, "2h");
    await grid.submit("A", 1, "1h");
    await grid.sites[0]!.mark("drained", "n1");
    await grid.pass("1s");
    expect(grid.plan("A")).toBe("Pending 2h site2");
  });

  test("from sight cannot be said to be cancelled until its site has answered", async () => {
    const grid = await gridWith([{ nodes: 1 }]);
    await grid.submit("A", 1, "1h");
    await grid.stop(0);
    await grid.dispatcher.jobs.cancel(grid.key("A"));
    await grid.pass("5s");
    expect([grid.job("A").state, grid.job("A").plan!.state]).toEqual(["Active", "Cancel_Failed"]);
    await grid.start(0);
    expect(grid.job("A").plan!.state).toBe("Cancel");
  });
});

describe("a site with no agent", () => {
  const trialsAt = (grid: Grid) =>
    [...grid.sites.at(-1)!.executor.runs.values()].filter(({ launch }) => launch.executable === "/bin/true");

  test("gets the real job once a trial of its size has run, and is asked nothing but GRAM", async () => {
    const grid = await gridWith([{ nodes: 2, plain: {} }]);
    await grid.submit("A", 2, "90s", { payment: 1 });
    expect([grid.plan("A"), grid.runs("A"), trialsAt(grid)[0]!.launch.processes.length]).toEqual([
      "Trial_Pending site1",
      [],
      2,
    ]);
    trialsAt(grid)[0]!.end({ kind: "exited", exitCode: 0 });
    await grid.pass("1s");
    expect(grid.job("A")).toMatchObject({ state: "Active", site: "site1", plan: { committed: false } });
    await grid.submit("B", 1, "1m");
    expect(grid.plan("B")).toMatch(/^Scheduling/);
    await grid.exit("A", 4);
    expect(grid.job("A")).toMatchObject({ state: "Done", exitCode: 4 });
    expect(new Set(grid.network.calls)).toEqual(
      new Set(["createManagedJob", "GetMultipleResourceProperties", "Destroy"].map((it) => `site1 ${it}`)),
    );
  });

  test("whose trial times out gets no job, and keeps no trial", async () => {
    const grid = await gridWith([{ nodes: 1 }, { nodes: 2, plain: {} }]);
    await grid.sites[0]!.submit("local", 1, "1h");
    await grid.sites[1]!.submit("local", 2, "9h");
    await grid.submit("A", 1, "1h");
    await grid.submit("only there", 1, "1h", { filter: "(site=site2)" });
    await grid.goTo("70s");
    expect([grid.plan("A"), grid.job("only there").plan!.state, grid.booked()[1]]).toEqual([
      "Pending 1h site1",
      "Timeout_Expired",
      1,
    ]);
  });

  test("is closed to users whom its entry does not name", async () => {
    const grid = await gridWith([{ nodes: 2, plain: { users: ["/O=gridslot/CN=user"] } }]);
    await expect(grid.submit("A", 1)).rejects.toThrow(`site1 is not open to ${user1.subject}`);
  });
});

test("on a network that loses messages at random, each job runs whole, and no two runs of one overlap", async () => {
  const faults = fc.array(
    fc.constantFrom<Fault>("loseRequest", "loseReply", "hang", "refuse", ...Array(8).fill(undefined)),
    { minLength: 40, maxLength: 80 },
  );
  await fc.assert(
    fc.asyncProperty(
      faults,
      fc.array(fc.integer({ min: 1, max: 4 }), { minLength: 1, maxLength: 3 }),
      async (script, counts) => {
        const grid = await gridWith([{ nodes: 2 }, { nodes: 2 }], { maxReplans: 99 });
        for (const [index, count] of counts.entries())
          await grid.dispatcher.jobs.submit(user1, {
            description: { executable: "work", arguments: [`${index}`], count, coallocate: true, wallTime: HOUR },
          });
        const left = [...script];
        grid.network.faultFor = () => left.pop();
        const finished = new Set<object>();
        for (let second = 0; second < 900 && grid.dispatcher.jobs.all().some(({ endedAt }) => !endedAt); second += 5) {
          await grid.pass("5s");
          for (const [index, count] of counts.entries()) {
            const alive = grid.runs(`${index}`).filter((run) => run.signals.length === 0 && !finished.has(run));
            const processes = alive.flatMap(({ launch }) => launch.processes).length;
            expect(processes).toBeLessThanOrEqual(count);
            for (const run of processes === count ? alive : []) {
              finished.add(run);
              run.end({ kind: "exited", exitCode: 0 });
            }
          }
        }
        expect(grid.dispatcher.jobs.all().map(({ state }) => state)).toEqual(counts.map(() => "Done"));
        grid.network.faultFor = () => undefined;
        await grid.pass("45s");
        expect(grid.booked()).toEqual([0, 0]);
      },
    ),
    { seed: 5, numRuns: 25 },
  );
});
