import { expect, test } from "vitest";
import { Refusal } from "../../../wsdl/model/errors.js";
import { FILES, gate } from "../../support/staging.js";
import { at, user1 } from "../scheduler/test-site.js";
import { gridWith } from "./test-grid.js";

const [IN, OUT, CLEAN] = [["in1 > a", "in2 > b"], "out > c", "rm a"];

async function stagingGrid(...args: Parameters<typeof gridWith>) {
  const grid = await gridWith(...args);
  const states: string[] = [];
  grid.dispatcher.jobs.watch((key) => {
    const state = grid.dispatcher.jobs.find(key)?.state;
    if (state && state !== states.at(-1)) states.push(state);
  });
  return Object.assign(grid, {
    states,
    moved: () => grid.sites.map(({ stager }) => stager.moved),
    stateOf: (name: string) => grid.job(name).state + (grid.job(name).held ? " held" : ""),
    async ask(wish: "release" | "cancel" | "destroy", name: string) {
      await grid.dispatcher.jobs[wish](grid.key(name), user1);
      await grid.pass("3s");
    },
  });
}

test("a job passes through GRAM's states, and leaves nothing at its site once it is destroyed", async () => {
  const grid = await stagingGrid([{ nodes: 1 }, { nodes: 1 }]);
  await grid.submit("A", 1, "1h", FILES);
  expect(grid.runs("A").map(({ launch }) => launch.jobId)).toEqual([grid.key("A")]);
  await grid.exit("A", 3);
  expect(grid.states).toEqual(["StageIn", "Pending", "Active", "StageOut", "CleanUp", "Done"]);
  expect([grid.job("A").exitCode, grid.moved()]).toEqual([3, [[...IN, OUT, CLEAN], []]]);
  await grid.ask("destroy", "A");
  expect([grid, ...grid.sites].map(({ store }) => store.size("jobs"))).toEqual([0, 0, 0]);
});

test("a slow transfer books nothing, lets others pass, and costs the job none of its wall time", async () => {
  const grid = await stagingGrid([{ nodes: 1 }]);
  const transfer = gate();
  grid.sites[0]!.stager.before = () => transfer.opened;
  await grid.submit("A", 1, "10m", FILES);
  await grid.submit("B", 1, "10m");
  await grid.goTo("2m");
  expect(grid.job("A")).toMatchObject({ state: "StageIn", waitReason: "its files are being staged in at site1" });
  await grid.exit("B");
  expect(grid.stateOf("B")).toBe("Done");
  await grid.goTo("1h");
  transfer.open();
  await grid.goTo("1h9m");
  expect(grid.stateOf("A")).toBe("Active");
});

test("a job whose files went ahead to one site still takes another that is free sooner", async () => {
  const grid = await stagingGrid([{ nodes: 1 }, { nodes: 1 }]);
  await grid.submit("X", 1, "1h");
  await grid.submit("Y", 1, "2h");
  await grid.submit("A", 1, "1h", FILES);
  expect([grid.stateOf("A"), grid.moved()]).toEqual(["Pending", [IN, []]]);
  await grid.exit("Y");
  await grid.pass("3s");
  await grid.exit("A");
  expect([grid.job("A").site, grid.moved()]).toEqual([
    "site2",
    [
      [...IN, CLEAN],
      [...IN, OUT, CLEAN],
    ],
  ]);
});

test("a split job stages in at every site before any part starts, and out from its first", async () => {
  const grid = await stagingGrid([{ nodes: 1 }, { nodes: 1 }]);
  const transfer = gate();
  grid.sites[1]!.stager.before = () => transfer.opened;
  await grid.submit("A", 2, "1h", { ...FILES, coallocate: true });
  await grid.pass("30s");
  expect([grid.stateOf("A"), grid.runs("A")]).toEqual(["StageIn", []]);
  transfer.open();
  await grid.pass("5s");
  await grid.exit("A");
  expect([grid.stateOf("A"), grid.moved()]).toEqual([
    "Done",
    [
      [...IN, OUT, CLEAN],
      [...IN, CLEAN],
    ],
  ]);
});

test.each([1, 2])("a job in a reservation at %i sites stages in ahead of it", async (nodeCount) => {
  const grid = await stagingGrid([{ nodes: 1 }, { nodes: 1 }]);
  const reservationId = await grid.reserve("R", {
    nodeCount,
    start: at("1h"),
    end: at("2h"),
    coallocate: nodeCount > 1,
  });
  await grid.submit("A", nodeCount, "10m", { ...FILES, reservationId, coallocate: true });
  await grid.goTo("1m");
  expect([grid.stateOf("A"), grid.moved().flat().length]).toEqual(["Pending", 2 * nodeCount]);
  await grid.goTo("1h1s");
  await grid.exit("A");
  expect(grid.stateOf("A")).toBe("Done");
});

test.each([
  ["StageIn", 0],
  ["Pending", 2],
  ["StageOut", 2],
  ["CleanUp", 3],
])("holdState %s stops a job there, with nothing booked, until it is released", async (holdState, moved) => {
  const grid = await stagingGrid([{ nodes: 1 }]);
  await grid.submit("A", 1, "1h", { ...FILES, holdState });
  await grid.exit("A");
  await grid.restart(() => grid.goTo("5h"));
  expect([grid.stateOf("A"), grid.moved().flat().length, grid.booked()]).toEqual([`${holdState} held`, moved, [0]]);
  await grid.ask("release", "A");
  await grid.exit("A");
  expect([grid.stateOf("A"), grid.moved()]).toEqual(["Done", [[...IN, OUT, CLEAN]]]);
});

test("release succeeds without a hold, another holdState fails the job, and a held job can be cancelled", async () => {
  const grid = await stagingGrid([{ nodes: 1 }]);
  await grid.submit("A", 1, "1h", { holdState: "Done" });
  expect(grid.job("A").failure?.kind).toBe("unsupported");
  await grid.ask("release", "A");
  await grid.submit("B", 1, "1h", { ...FILES, holdState: "StageOut" });
  await grid.exit("B");
  await grid.ask("cancel", "B");
  expect([grid.job("B").failure?.kind, grid.moved()]).toEqual(["cancelled", [[...IN, CLEAN]]]);
});

test.each([
  ["in2", "fileStageIn", ["in1 > a", CLEAN]],
  ["out", "fileStageOut", [...IN, CLEAN]],
  ["a", "fileCleanUp", [...IN, OUT]],
])("a failure of %s is the job's fault in %s", async (url, attribute, moved) => {
  const grid = await stagingGrid([{ nodes: 1 }]);
  grid.sites[0]!.stager.before = (it) => it === url && Promise.reject(new Refusal("invalid", "no luck"));
  await grid.submit("A", 1, "1h", FILES);
  await grid.exit("A");
  expect(grid.job("A")).toMatchObject({ state: "Failed", failure: { kind: "staging", attribute, source: url } });
  expect(grid.moved()).toEqual([moved]);
});

test("destroying a job stops its transfer, and cleans up", async () => {
  const grid = await stagingGrid([{ nodes: 1 }]);
  grid.sites[0]!.stager.before = (url) => url === "in2" && gate().opened;
  await grid.submit("A", 1, "1h", FILES);
  await grid.ask("destroy", "A");
  expect(grid.moved()).toEqual([["in1 > a", CLEAN]]);
  expect([grid, ...grid.sites].map(({ store }) => store.size("jobs"))).toEqual([0, 0]);
});

test("a lost reply moves no file twice", async () => {
  const grid = await stagingGrid([{ nodes: 1 }]);
  let orders = 0;
  grid.network.faultFor = (_, operation) => (operation === "holdPart" && orders++ % 2 === 0 ? "loseReply" : undefined);
  await grid.submit("A", 1, "1h", FILES);
  await grid.pass("1m");
  await grid.exit("A");
  await grid.pass("1m");
  expect([grid.stateOf("A"), grid.moved()]).toEqual(["Done", [[...IN, OUT, CLEAN]]]);
});

test("a job goes elsewhere if a site stops while it stages in, and is not failed by that site's absence", async () => {
  const grid = await stagingGrid([{ nodes: 1 }, { nodes: 1 }]);
  grid.sites[0]!.stager.before = () => gate().opened;
  await grid.submit("A", 1, "1h", FILES);
  await grid.stop(0);
  await grid.pass("10s");
  await grid.exit("A");
  await grid.pass("1s");
  expect([grid.stateOf("A"), grid.moved()]).toEqual(["Done", [[], [...IN, OUT, CLEAN]]]);
});

test("output that a lost site cannot send fails the job in the end", async () => {
  const grid = await stagingGrid([{ nodes: 1 }], { lostAfter: 60_000 });
  grid.sites[0]!.stager.before = (url) => url === "out" && gate().opened;
  await grid.submit("A", 1, "1h", FILES);
  await grid.exit("A");
  await grid.stop(0);
  await grid.pass("5m");
  expect(grid.job("A")).toMatchObject({ state: "Failed", exitCode: 0, failure: { attribute: "fileStageOut" } });
});

test("a site without an agent gets no job that stages", async () => {
  const grid = await stagingGrid([{ nodes: 1, plain: {} }]);
  await expect(grid.submit("A", 1, "1h", FILES)).rejects.toThrow("takes no job with staging");
});
