import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { runProgram } from "../support/command.js";
import { gridForFile } from "../support/grid.js";
import { scratchFolder } from "../support/scratch.js";
import { shimsOf } from "../support/shims.js";

const grid = gridForFile("--sites 1 --nodes 2 --cpus 2");

// Each step runs a whole snakemake of its own.
const PATIENCE = { timeout: 180_000 };

const SNAKEFILE = `
rule join:
    input: "left.part", "right.part"
    output: "joined"
    threads: 2
    shell: "cat {input} >{output}; echo join $PBS_JOBID $PBS_NP >>{output}"

rule part:
    output: "{side}.part"
    shell: "echo {wildcards.side} $PBS_JOBID $PBS_NP >{output}"
`;
const JOINED = /^left \d+\.site1 1\nright \d+\.site1 1\njoin \d+\.site1 2\n$/;
const QSUB = "qsub -v XDG_CACHE_HOME -l nodes=1:ppn={threads},walltime=10:00";

async function snakemake(...args: string[]) {
  const cwd = scratchFolder();
  writeFileSync(join(cwd, "Snakefile"), SNAKEFILE);
  // With CI set, it looks at its jobs every second instead of every ten.
  const env = { PATH: `${await shimsOf(grid)}:/usr/bin:/bin`, HOME: cwd, XDG_CACHE_HOME: cwd, CI: "true" };
  const { code, stderr } = await runProgram("/usr/bin/snakemake", ["--jobs", "3", ...args], { cwd, env });
  expect(code, stderr).toBe(0);
  expect(stderr).not.toContain("qsub:");
  return () => (existsSync(join(cwd, "joined")) ? readFileSync(join(cwd, "joined"), "utf8") : "");
}

test("snakemake submits each step when its inputs are ready", PATIENCE, async () => {
  const joined = await snakemake("--cluster", QSUB);
  expect(joined()).toMatch(JOINED);
});

test("snakemake submits all steps at once, and the site keeps their order", PATIENCE, async () => {
  const depend = `$(echo {dependencies} | sed -e 's/ /:/g' -e 's/^./-W depend=afterok:&/')`;
  // It would otherwise wait for its inputs, and hide a step that started too soon.
  const joined = await snakemake(
    "--immediate-submit",
    "--notemp",
    "--latency-wait",
    "0",
    "--cluster",
    `${QSUB} ${depend}`,
  );
  await expect.poll(joined, { timeout: PATIENCE.timeout / 2 }).toMatch(JOINED);
});
