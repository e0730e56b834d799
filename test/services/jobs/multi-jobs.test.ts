import { describe, expect, onTestFinished, test } from "vitest";
import { CoAllocation } from "../../../services/jobs/multi/co-allocation.js";
import { WithMultiJobs } from "../../../services/jobs/multi/multi-jobs.js";
import type { MultiJob } from "../../../services/jobs/multi/record.js";
import { multiStatus } from "../../../services/jobs/multi/status.js";
import { Table } from "../../../services/store/table.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobStatus } from "../../../wsdl/model/job.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import type { Backend } from "../../../wsdl/model/managers.js";
import { HOUR } from "../../../wsdl/model/time.js";
import { MemoryStore, recordingLog, type FakeClock } from "../../support/fakes.js";
import { FILES, gate } from "../../support/staging.js";
import { gridWith } from "../dispatcher/test-grid.js";
import { at, sinceNoon, siteWith, user1 } from "../scheduler/test-site.js";

const job = (name: string, more: JobDescription = {}): JobDescription => ({ arguments: [name], ...more });
const forSite = (name: string) => ({
  factoryEndpoint: { address: `https://${name}/wsrf/services/ManagedJobFactoryService` },
});

async function multiJobsOver(backend: Backend, clock: FakeClock, store = new MemoryStore()) {
  const { jobs, reservations, sites, jointStarts } = backend;
  const table = await Table.open<MultiJob>(store, "multi-jobs");
  const coAllocation = jointStarts && new CoAllocation(table, reservations, jointStarts, clock);
  const parts = { table, jobs, sites, coAllocation, clock, log: recordingLog(), userCalled: () => user1 };
  const manager = new WithMultiJobs({ ...parts, name: "here", origin: "https://here" });
  onTestFinished(() => manager.close());
  const pass = () => clock.advanceTo(clock.now() + 300);
  const submit = async (subJobs: JobDescription[], more: JobDescription = {}, submissionId?: string) => {
    const description = { executable: "work", wallTime: HOUR, subJobs, ...more };
    const { key } = await manager.submit(user1, { description, submissionId });
    await pass();
    const status = () => manager.find(key)!;
    return { key, status, members: () => status().subJobKeys!.map((it) => manager.find(it)!) };
  };
  return { manager, submit, pass, store };
}

describe("a multi-job at a site", () => {
  async function atSite() {
    const site = await siteWith({ nodes: 3 });
    const multis = await multiJobsOver(site.backend, site.clock);
    const end = async (key: string, exitCode: number) => {
      site.executor.runs.get(key)!.end({ kind: "exited", exitCode });
      await multis.pass();
    };
    return { site, end, ...multis };
  }

  test("gives its jobs its settings as defaults, and ends with the last of them and the first code that is not 0", async () => {
    const { submit, end } = await atSite();
    const own = { count: 2, directory: "/b", environment: { B: "own" } };
    const multi = await submit([job("a"), job("b", own)], { directory: "/a", environment: { A: "all", B: "all" } });
    const [a, b] = multi.members();
    expect([a!.description, b!.description]).toMatchObject([
      { executable: "work", directory: "/a", environment: { A: "all", B: "all" } },
      { count: 2, directory: "/b", environment: { A: "all", B: "own" } },
    ]);
    await end(b!.key, 4);
    expect(multi.status().state).toBe("Active");
    await end(a!.key, 0);
    expect(multi.status()).toMatchObject({ state: "Done", exitCode: 4 });
  });

  test("is not yet cleaning up when its first job ends before its second is submitted", async () => {
    const { submit, end } = await atSite();
    const multi = await submit([job("a"), job("b")]);
    const { key, description } = multi.members()[0]!;
    await end(key, 0);
    const record = { members: [{ description, jobKey: key }, { description }] } as unknown as MultiJob;
    expect(multiStatus(record, multi.members().slice(0, 1), false).state).toBe("Active");
  });

  test("fails with one of its jobs, takes the others with it, and leaves nothing when it is destroyed", async () => {
    const { manager, submit, pass } = await atSite();
    const multi = await submit([job("a"), job("b"), job("waits", { count: 3 })]);
    await manager.cancel(multi.members()[1]!.key);
    await pass();
    expect(multi.members().map(({ state }) => state)).toEqual(["Failed", "Failed", "Failed"]);
    expect(multi.status().failure?.message).toMatch(/^job 2 of the multiJob failed/);
    await manager.destroy(multi.key);
    await pass();
    expect(manager.all()).toEqual([]);
  });

  test.each([
    [job("wide", { count: 4 }), /job 2 of the multiJob: .*not 4/],
    [job("odd", { stageIn: [{ source: "gopher://x/y", destination: "y" }] }), /job 2 of the multiJob: .*gopher/],
    [job("fork", { factoryEndpoint: { address: "https://here", key: "Fork" } }), /job 2 .*does not allow Fork/],
    [job("away", forSite("other")), /job 2 of the multiJob is for https:\/\/other.*send it to a dispatcher/],
  ])("is refused whole if one job would be", async (bad, cause) => {
    const { manager, submit } = await atSite();
    await expect(submit([job("a"), bad])).rejects.toThrow(cause);
    expect(manager.all()).toEqual([]);
  });

  test("is made once for a JobID, and each of its jobs once, wherever a crash comes", async () => {
    const { site, manager, submit, store } = await atSite();
    // The first job is submitted, but that cannot be recorded.
    store.onWrite = () => (store.failing = true);
    const { key } = await submit([job("a"), job("b")], {}, "uuid:1");
    await manager.close();
    expect(site.backend.jobs.all()).toHaveLength(1);
    [store.onWrite, store.failing] = [() => undefined, false];

    const again = await (await multiJobsOver(site.backend, site.clock, store)).submit([job("other")], {}, "uuid:1");
    expect([again.key, again.members().length, site.executor.runs.size]).toEqual([key, 2, 2]);
  });
});

describe("a multi-job at the dispatcher", () => {
  async function atGrid() {
    const grid = await gridWith([{ nodes: 2 }, { nodes: 2 }]);
    return { grid, ...(await multiJobsOver(grid.dispatcher, grid.clock)) };
  }

  test("starts all its jobs at one instant, each at its site, once the busiest has room", async () => {
    const { grid, submit } = await atGrid();
    await grid.sites[0]!.submit("local", 2, "5m");
    const multi = await submit([job("a", forSite("site2")), job("b", { count: 2, ...forSite("site1") })]);
    const start = multi.status().expectedStart!;
    expect(sinceNoon(start)).toMatch(/^5m/);
    await grid.sites[0]!.submit("later", 2, "1h");
    await grid.clock.advanceTo(start + 300);
    expect(multi.members()).toMatchObject([
      { site: "site2", startedAt: start },
      { site: "site1", startedAt: start },
    ]);

    for (const name of ["a", "b"]) await grid.exit(name);
    await grid.pass();
    expect(multi.status().state).toBe("Done");
    expect([grid.sites[0]!.job("later").state, grid.booked()[1]]).toEqual(["Active", 0]);
  });

  test("finds room for jobs that name no site, also where the first fit would leave none", async () => {
    const { grid, submit } = await atGrid();
    const multi = await submit([job("a"), job("b", { count: 2, ...forSite("site1") }), job("c")]);
    await grid.pass("10s");
    expect(multi.members().map(({ site, state }) => `${site} ${state}`)).toEqual([
      "site2 Active",
      "site1 Active",
      "site2 Active",
    ]);
  });

  test("is refused if its jobs fit one by one, but never together", async () => {
    const { grid, submit } = await atGrid();
    await expect(submit([job("a", { count: 2 }), job("b", { count: 2 }), job("c")])).rejects.toMatchObject({
      kind: "impossible",
    });
    expect(grid.booked()).toEqual([0, 0]);
  });

  test("waits for a node that is down, as a single job does", async () => {
    const { grid, submit } = await atGrid();
    await grid.sites[0]!.mark("down", "n1");
    await grid.pass();
    const multi = await submit([job("a", { count: 2 }), job("b", { count: 2 })]);
    expect(multi.status().waitReason).toMatch("while nodes of site1 are not up");
    await grid.sites[0]!.mark("up", "n1");
    await grid.pass("10s");
    expect(multi.status().state).toBe("Active");
  });

  test("is booked anew if booking takes so long that the start has passed", async () => {
    const { grid, submit } = await atGrid();
    let slowCalls = 1;
    grid.network.faultFor = async (_, operation) => {
      if (/^create/i.test(operation) && slowCalls-- > 0)
        await new Promise<void>((resolve) => grid.clock.at(grid.clock.now() + 8000, resolve));
      return undefined;
    };
    const [multi] = await Promise.all([submit([job("a"), job("b")]), grid.pass("30s")]);
    expect([slowCalls < 0, multi.status().state]).toEqual([true, "Active"]);
  });

  test("holds nothing while a site refuses its part, and goes on when that site is back", async () => {
    const { grid, submit } = await atGrid();
    grid.network.faultFor = (site, operation) => (site === "site2" && operation === "reserve" ? "refuse" : undefined);
    const multi = await submit([job("a", forSite("site1")), job("b", forSite("site2"))]);
    await grid.pass("20s");
    expect([multi.status().state, grid.runs("a").length]).toEqual(["Pending", 0]);
    expect(multi.status().waitReason).toContain("site2");
    grid.network.faultFor = () => undefined;
    await grid.pass("2m");
    const [a, b] = multi.members();
    expect([a!.state, a!.startedAt]).toEqual(["Active", b!.startedAt]);
    expect(grid.booked()).toEqual([2, 2]);
  });

  const pair = (more: JobDescription = {}) => [
    job("a", { count: 2, ...forSite("site1"), ...more }),
    job("b", { count: 2, ...forSite("site2") }),
  ];
  const startsOf = (members: JobStatus[]) => [...new Set(members.map(({ startedAt }) => startedAt))];

  test("moves up when room appears, also into time that it has booked itself", async () => {
    const { grid, submit } = await atGrid();
    await grid.sites[0]!.submit("local", 2, "10m");
    const multi = await submit(pair());
    expect(sinceNoon(multi.status().expectedStart!)).toMatch(/^10m/);
    await grid.sites[0]!.exit("local");
    await grid.pass("12s");
    expect([multi.status().state, startsOf(multi.members()).length]).toEqual(["Active", 1]);
  });

  test.each([
    ["no time", 0, 5000],
    ["2 s", 2000, 42_000],
  ])("looks for an earlier start at intervals that suit a look of %s", async (_, took, interval) => {
    const { grid, submit } = await atGrid();
    await grid.sites[0]!.submit("local", 2, "10m");
    await submit(pair());
    const [{ clock }, starts] = [grid, grid.dispatcher.jointStarts!];
    const looks: number[] = [];
    starts.earliestMove = () => {
      looks.push(clock.now());
      return new Promise((resolve) => clock.at(clock.now() + took, () => resolve(undefined)));
    };
    await grid.pass("3m");
    expect(looks.at(-1)! - looks.at(-2)!).toBe(interval);
  });

  test("keeps its start if one site will not move up", async () => {
    const { grid, submit } = await atGrid();
    await grid.sites[0]!.submit("local", 2, "1m");
    const multi = await submit(pair());
    const start = multi.status().expectedStart!;
    grid.network.faultFor = (site, operation) => (site === "site2" && /modify/i.test(operation) ? "refuse" : undefined);
    await grid.sites[0]!.exit("local");
    await grid.clock.advanceTo(start + 300);
    expect(startsOf(multi.members())).toEqual([start]);
  });

  test("books nothing while one job stages in, and then starts all together", async () => {
    const { grid, submit } = await atGrid();
    const transfer = gate();
    grid.sites[0]!.stager.before = () => transfer.opened;
    const multi = await submit(pair(FILES));
    await grid.pass("1m");
    expect(multi.status()).toMatchObject({
      state: "StageIn",
      waitReason: expect.stringContaining("staged in at site1"),
    });
    expect([grid.runs("b"), grid.dispatcher.reservations.all()]).toEqual([[], []]);
    transfer.open();
    await grid.pass("10s");
    expect([multi.status().state, startsOf(multi.members()).length]).toEqual(["Active", 1]);
  });

  test("runs none of its jobs if one cannot stage in", async () => {
    const { grid, submit } = await atGrid();
    grid.sites[0]!.stager.before = () => Promise.reject(new Refusal("invalid", "no such file"));
    const multi = await submit(pair({ stageIn: FILES.stageIn }));
    await grid.pass("10s");
    expect([multi.status().failure?.kind, grid.runs("b"), grid.booked()]).toEqual(["staging", [], [0, 0]]);
  });

  test("runs none of its jobs if one has lost its credential", async () => {
    const { grid, submit } = await atGrid();
    const multi = await submit(pair({ jobCredentialEndpoint: { address: "https://here", key: "gone" } }));
    await grid.pass("10s");
    expect([multi.status().failure?.kind, grid.runs("b")]).toEqual(["credential", []]);
  });

  test("starts no job alone when a site is silent at the start, or the dispatcher was down then", async () => {
    const { grid, manager, submit, store } = await atGrid();
    await grid.sites[0]!.submit("local", 2, "1m");
    const { key } = await submit(pair());
    await manager.close();
    await grid.restart(() => grid.goTo("2m"));
    await grid.stop(1);
    const again = (await multiJobsOver(grid.dispatcher, grid.clock, store)).manager;
    await grid.pass("20s");
    expect(grid.runs("a")).toEqual([]);
    await grid.start(1);
    await grid.pass("1m");
    const members = again.find(key)!.subJobKeys!.map((it) => again.find(it)!);
    expect([again.find(key)!.state, startsOf(members).length]).toEqual(["Active", 1]);
  });

  test("is estimated as a whole", async () => {
    const { grid, manager } = await atGrid();
    await grid.sites[1]!.submit("local", 2, "1h");
    const [estimate, ...others] = await manager.estimate(user1, { job: { executable: "work", subJobs: pair() } });
    expect([estimate!.site, estimate!.start! >= at("1h"), others]).toEqual(["site1 site2", true, []]);
  });

  test("books nothing until it is released, and frees all when it is cancelled", async () => {
    const { grid, manager, submit, pass } = await atGrid();
    await grid.sites[0]!.reserve("busy", 2, undefined, "1h");
    const multi = await submit([job("a", forSite("site1")), job("b", forSite("site2"))], { holdState: "Pending" });
    expect([multi.status().held, grid.booked()]).toEqual([true, [1, 0]]);
    await manager.release(multi.key, user1);
    await pass();
    expect([multi.status().held, grid.booked()]).toEqual([false, [2, 1]]);
    await manager.cancel(multi.key);
    await pass();
    expect([multi.status().state, grid.booked()]).toEqual(["Failed", [1, 0]]);
  });
});
