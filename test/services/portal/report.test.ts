import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { profileOf } from "../../../services/simulator/profiles.js";
import type { Outcome } from "../../../services/simulator/simulated-site.js";
import { runCommand } from "../../support/command.js";
import { makeFolder, removeFolder } from "../../support/scratch.js";

const folder = makeFolder();
afterAll(() => removeFolder(folder));

test("a profile has the use in each part of the run, and each thousandth's wait", () => {
  const outcome = (readyAt: number, start: number | undefined, width: number, runTime: number) =>
    ({ readyAt, start, job: { width, runTime } }) as Outcome;
  const all = [outcome(0, 0, 4, 605), outcome(0, 605, 1, 595), outcome(1200, undefined, 9, 1)];
  const { span, use, streams } = profileOf(all, { all }, 4, [0, 0, 1200]);
  expect(span).toEqual({ start: 0, end: 1200 });
  expect(use).toEqual([...Array(60).fill(1), 0.625, ...Array(59).fill(0.25)]);
  expect(streams.all).toMatchObject({ jobs: 2, notRun: 1 });
  expect([0, 500, 501, 1000].map((rank) => streams.all?.thousandths[rank])).toEqual([0, 0, 605, 605]);
});

// The third job can backfill.
const job = (id: number, width: number, seconds: number) =>
  `${id} ${id} -1 ${seconds} ${width} -1 -1 ${width} ${seconds} -1 1 1 1 -1 1 -1 -1 -1`;
const TRACE = ["; MaxProcs: 4", job(1, 2, 3601), job(2, 4, 600), job(3, 2, 60)].join("\n");

async function reportOf(...args: string[]) {
  expect(await runCommand(["simulate", ...args, "--report", "out.html"], { cwd: folder })).toMatchObject({ code: 0 });
  const html = readFileSync(join(folder, "out.html"), "utf8");
  expect(html).not.toMatch(/<script|<img|<link|src=|href=|url\(|@import|NaN|Infinity/);
  const rows = [...html.matchAll(/<tr.*?<\/tr>/g)].map(([row]) => row.replace(/(<[^>]*>)+/g, "|"));
  return { html, rows };
}

test("--report writes one file with the policies side by side, in which a name stays text", async () => {
  writeFileSync(join(folder, "<script>.swf"), TRACE);
  const { html, rows } = await reportOf("<script>.swf", "--policy", "easy", "--policy", "fcfs");
  expect(html).toContain("<h1>&#60;script&#62;.swf</h1>");
  expect(rows).toEqual([
    "|Jobs|Mean slowdown|Mean wait|Median|90%|99%|Longest|Utilisation|",
    "|easy|3|3.00|20m|0s|1h|1h|1h|57.9%|",
    "|fcfs|3|26.33|43m|1h|1h 10m|1h 10m|1h 10m|57.0%|",
  ]);
});

test("with --grid, it has the brokers side by side", async () => {
  writeFileSync(join(folder, "t.swf"), TRACE);
  writeFileSync(
    join(folder, "g.yaml"),
    "sites: [{ name: a, trace: t.swf }]\nglobal: { trace: t.swf }\ncoefficients: [1]\n",
  );
  const { html, rows } = await reportOf("--grid", "g.yaml");
  expect(html).toMatch(/Waits of global jobs[^]*Waits of local jobs/);
  expect(rows.slice(1, 4).map((row) => row.split("|")[1])).toEqual(["lookahead, C=1", "eager", "static"]);
});
