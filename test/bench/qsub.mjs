// How long qsub takes against a bare Node.js, on a real site. Usage: npm run bench [-- ROUNDS]
import { execFileSync, spawn } from "node:child_process";
import console from "node:console";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";

const MAIN = join(import.meta.dirname, "../../dist/clients/cli/main.js");
const ROUNDS = Number(process.argv[2] ?? 100);
const WARM_UP_ROUNDS = 10;
const MOST_RATIO = 2;
// The jobs are held, or they would compete for the processors with what is being timed.
const SCRIPT = `#!/bin/sh
#PBS -N bench
#PBS -l nodes=1:ppn=1,walltime=00:10:00
#PBS -j oe -o bench.log
#PBS -h
true
`;

const folder = mkdtempSync(join(tmpdir(), "gridslot-bench-"));
const env = { PATH: process.env.PATH, GRIDSLOT_SPOOL: join(folder, "spool"), PBS_DEFAULT: "site1" };

function milliseconds(program, ...args) {
  const start = process.hrtime.bigint();
  execFileSync(program, args, { cwd: folder, env });
  return Number(process.hrtime.bigint() - start) / 1e6;
}

const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

async function untilReady(output) {
  for await (const line of createInterface(output)) if (line.startsWith("ready")) return;
  throw new Error("the grid did not start");
}

const grid = spawn(process.execPath, [MAIN, "up", "--dir", folder, "--port", "0", "--sites", "1"], {
  env,
  stdio: ["ignore", "pipe", "inherit"],
});
const stopped = once(grid, "exit");
try {
  await untilReady(grid.stdout);
  execFileSync(process.execPath, [MAIN, "shims", join(folder, "bin")], { env });
  writeFileSync(join(folder, "job.pbs"), SCRIPT);
  // In turns, so that a change in the machine's load falls on both alike.
  const rounds = Array.from({ length: WARM_UP_ROUNDS + ROUNDS }, () => ({
    node: milliseconds(process.execPath, "-e", "0"),
    qsub: milliseconds(join(folder, "bin/qsub"), "job.pbs"),
  })).slice(WARM_UP_ROUNDS);
  const [node, qsub] = ["node", "qsub"].map((name) => median(rounds.map((round) => round[name])));
  console.log(`Medians of ${ROUNDS} rounds; Node.js ${process.version}, ${cpus()[0]?.model}`);
  console.log(`node -e 0  ${node.toFixed(1)} ms`);
  console.log(`qsub       ${qsub.toFixed(1)} ms`);
  console.log(`ratio      ${(qsub / node).toFixed(2)} (at most ${MOST_RATIO})`);
  process.exitCode = qsub / node <= MOST_RATIO ? 0 : 1;
} finally {
  grid.kill();
  await stopped;
  rmSync(folder, { recursive: true, force: true });
}
