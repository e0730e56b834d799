import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { failure, runCommand } from "../../support/command.js";
import { scratchFolder } from "../../support/scratch.js";
import { projectRoot } from "../../support/shared.js";
import { swf } from "../../support/traces.js";

// Job 2 needs the whole machine. Job 3 fits beside job 1 and is gone in time; job 4 would not be. Job 5 is too wide.
const TRACE = swf(
  "; MaxProcs: 4",
  [1, 0, 100, 2, 100],
  [2, 10, 100, 4, 100],
  [3, 20, 50, 2, 50],
  [4, 30, 200, 2, 200],
  [5, 40, 1, 9, 1],
);
const FIFO = join(projectRoot, "docs/examples/fifo.mjs");

function folderWith(files: Record<string, string> = {}) {
  const cwd = scratchFolder();
  for (const [name, text] of Object.entries({ "t.swf": TRACE, ...files })) writeFileSync(join(cwd, name), text);
  return {
    run: (line: string) => runCommand(line.split(" "), { cwd }),
    read: (name: string) => readFileSync(join(cwd, name), "utf8"),
  };
}

test("the figures and starts of a trace that can be worked out by hand", async () => {
  const { run, read } = folderWith();
  const { stdout, stderr } = await run("simulate t.swf --policy easy --json --starts starts.tsv");
  expect(stderr).toBe("gridslot: t.swf: dropped 1 job (wider than the machine)\n");
  expect(read("starts.tsv")).toBe("1\t0\n2\t100\n3\t20\n4\t200\n");
  expect(JSON.parse(stdout)).toMatchObject({
    jobs: 4,
    meanWaitSeconds: (90 + 170) / 4,
    maxWaitSeconds: 170,
    meanBoundedSlowdown: (1 + 190 / 100 + 1 + 370 / 200) / 4,
    utilisation: (200 + 400 + 100 + 400) / (4 * 400),
  });
});

test("presets, a maui.cfg and a module stand side by side", async () => {
  const { run } = folderWith({ "maui.cfg": "BACKFILLPOLICY NONE\nLOGLEVEL 3\n" });
  const { stdout, stderr } = await run(`simulate t.swf --policy easy --policy fcfs --policy maui.cfg --policy ${FIFO}`);
  expect(stderr).toContain("maui.cfg: line 2: LOGLEVEL");
  const rows = stdout.trim().split("\n").slice(1);
  expect(rows.map((row) => row.split(/ {2,}/).slice(1, 4))).toEqual([
    ["easy", "4", "65 s"],
    ...["fcfs", "maui.cfg", FIFO].map((name) => [name, "4", "110 s"]),
  ]);
});

test("--processors changes the machine, and with it what is dropped", async () => {
  const { stdout, stderr } = await folderWith().run("simulate t.swf --processors 19 --json");
  expect({ stderr, ...JSON.parse(stdout) }).toMatchObject({ stderr: "", jobs: 5, maxWaitSeconds: 0 });
});

test("a seeded share of the jobs become reservations, and the two kinds are shown apart", async () => {
  const jobs = Array.from({ length: 400 }, (_, id) => [id, id * 40, 60, 1 + (id % 3), 90] as Parameters<typeof swf>[1]);
  const { run } = folderWith({ "busy.swf": swf("; MaxProcs: 4", ...jobs) });
  const figures = async (flags: string) => JSON.parse((await run(`simulate busy.swf --json ${flags}`)).stdout);
  const [none, some, again, others] = await Promise.all(
    ["0", "0.25", "0.25", "0.25 --seed 2"].map((flags) => figures(`--reserve-fraction ${flags}`)),
  );
  expect(again).toEqual(some);
  expect(others.reserved).not.toEqual(some.reserved);
  expect(some.queued.jobs + some.reserved.jobs).toBe(400);
  expect(Math.abs(some.reserved.jobs - 100)).toBeLessThan(30);
  expect(some.queued.meanWaitSeconds).toBeGreaterThan(none.meanWaitSeconds);
});

test("jobs that a policy never lets start are named, and not averaged away in silence", async () => {
  const { run } = folderWith({ "tight.cfg": "USERCFG[DEFAULT] MAXPROC=2\n" });
  const { stdout, stderr } = await run("simulate t.swf --policy tight.cfg --json");
  expect(stderr).toContain("the policy never let 1 job start");
  expect(JSON.parse(stdout)).toMatchObject({ jobs: 3, neverStarted: 1 });
});

test.each([
  ["simulate missing.swf", "missing.swf: no such file"],
  ["simulate t.swf --policy eazy", 'there is no policy "eazy"; give default, easy'],
  ["simulate t.swf --policy easy --policy fcfs --starts s", "--starts takes the starts of one run"],
  ["simulate t.swf --reserve-fraction 2", "It must be a number from 0 to 1"],
  ["simulate t.swf --processors 9 --policy greedy.mjs", "greedy.mjs is refused at second 30: it overbooks: job 4"],
  ["check-policy bad.cfg", 'bad.cfg: line 2: FSDECAY is "80"'],
  ["check-policy empty.mjs", "its default export must be a function"],
])("%s is refused", async (line, message) => {
  const { run } = folderWith({
    "greedy.mjs": "export default ({ queue }) => queue.map(({ id }) => ({ job: id }));",
    "empty.mjs": "",
    "bad.cfg": "FSDEPTH 4\nFSDECAY 80\n",
  });
  expect(await run(line)).toMatchObject(failure(message));
});
