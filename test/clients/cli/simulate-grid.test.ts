import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { loadGrid, type Comparison } from "../../../services/host/simulate-grid.js";
import { failure, runCommand } from "../../support/command.js";
import { scratchFolder } from "../../support/scratch.js";
import { swf } from "../../support/traces.js";

// Site a is full until 100, and then has a local job until 200. Site b is full until 300.
// Global job 1 needs both sites. Job 2 comes at 20, and at C = 0 buys the place of a's second job.
const TRACES = {
  "a.swf": swf("; MaxProcs: 4", [1, 0, 100, 4, 100], [2, 10, 100, 4, 100]),
  "b.swf": swf("; MaxProcs: 4\n; UnixStartTime: 999", [1, 70, 300, 2, 300], [2, 70, 300, 2, 300]),
  "global.swf": swf("", [1, 0, 50, 8, 50], [2, 20, 50, 2, 50]),
};
const GRID = `sites:
  - { name: a, trace: a.swf, policy: easy, globalProcessors: 0 }
  - { name: b, trace: b.swf, policy: easy, globalProcessors: 2 }
global:
  trace: global.swf
  rates: [10]
  coallocateFrom: 8
coefficients: [0, 1000]
`;

function folderWith(grid: string) {
  const cwd = scratchFolder();
  mkdirSync(join(cwd, "grid"));
  for (const [name, text] of Object.entries({ ...TRACES, "g.yaml": grid }))
    writeFileSync(join(cwd, "grid", name), text);
  return { run: (line: string) => runCommand(line.split(" "), { cwd }), path: join(cwd, "grid/g.yaml") };
}

test("a grid that can be worked out by hand", async () => {
  const { run } = folderWith(GRID);
  const [json, text] = await Promise.all([
    run("simulate --grid grid/g.yaml --json"),
    run("simulate --grid grid/g.yaml"),
  ]);
  expect(json.stderr).toBe("");
  const { runs } = JSON.parse(json.stdout) as Comparison;
  expect(
    runs.map(({ broker, global, local, coallocated, inAll }) => [
      ...[broker, global.notRun, coallocated],
      ...[global.common, global.wide, local.common].map(({ meanWaitSeconds }) => meanWaitSeconds),
      ...[inAll.utilisation, inAll.ownersShare],
    ]),
  ).toEqual([
    // Not run; split; the waits of job 2, of job 1 and of local jobs; utilisation; the owners' share.
    ["lookahead", 0, 1, 80, 300, 140 / 4, 2500 / (8 * 350), 2000 / 2500],
    ["lookahead", 0, 1, 180, 300, 90 / 4, 2500 / (8 * 350), 2000 / 2500],
    ["eager", 1, 0, 280, 0, 90 / 4, 2100 / (8 * 350), 2000 / 2100],
    ["static", 1, 0, 0, 0, 390 / 4, 2100 / (8 * 600), 2000 / 2100],
  ]);
  const kept = (jobs: number) => ({ jobs, withinAMinute: jobs, late: 0, meanAbsoluteSeconds: 0, maxLateSeconds: 0 });
  expect(runs[1]?.promises).toEqual({
    first: kept(2),
    tentative: kept(1),
    firstCommitted: kept(2),
    lastCommitted: kept(2),
  });
  expect(runs[2]?.promises).toEqual({ first: kept(1) });
  expect(runs.map(({ whileArriving }) => whileArriving.utilisation)).toEqual([1, 1, 1, 0.75]);
  expect(text.stdout).toMatch(/^lookahead, C=1000 +global +1 +180 s +0.1 h +4.60$/m);
  expect(text.stdout).toMatch(/^eager +1 +1 \(80% of work\) +4 +0 +0$/m);
});

test("partitions follow the global stream's share of the work", async () => {
  const grid = await loadGrid(folderWith(GRID.replaceAll(/globalProcessors: \d/g, "processors: 20")).path);
  expect(grid.compare().sites.map(({ globalProcessors }) => globalProcessors)).toEqual([4, 4]);
});

test.each([
  [GRID, "", "line 1: a grid file needs sites and global"],
  ["[10]", "[10", "line 7: "],
  ["rates", "rate", "line 6: there is no setting global.rate"],
  ["trace: a.swf,", "", "line 2: sites.0.trace is missing"],
  ["name: b", "name: a", "line 3: sites.1.name: the name a is used twice"],
  ["name: b", "name: b, speed: 0", "line 3: sites.1.speed: "],
  ["name: b", "name: b, prices: { priority: [[1, 2], [0, 3]] }", "line 3: sites.1.prices.priority.1: each point"],
  ["rates: [10]", "share: 0.5", "line 4: global: give either a trace or a share"],
  ["[0, 1000]", "[0, -1]", "line 8: coefficients.1: "],
  ["coefficients: [0, 1000]", "forecastGap: 5", 'line 8: forecastGap: "5" is not a duration'],
  ["coefficients: [0, 1000]", "skipDays: 1", "no job is left to replay"],
  ["b.swf", "c.swf", /sites.1.trace: .*c.swf: no such file/],
  ["easy", "eazy", "sites.0.policy: there is no policy"],
  ["globalProcessors: 2", "globalProcessors: 5", "sites.1.globalProcessors: the site has only 4 processors"],
])("bad file %# is refused", async (good, bad, message) => {
  await expect(loadGrid(folderWith(GRID.replace(good, bad)).path)).rejects.toThrow(message);
});

test.each([
  ["simulate", "give a trace, or --grid"],
  ["simulate --grid grid/g.yaml --policy easy", "give only --json and --report with it"],
  ["simulate --grid missing.yaml", "missing.yaml: no such file"],
])("%s is refused", async (line, message) => {
  expect(await folderWith(GRID).run(line)).toMatchObject(failure(message));
});
