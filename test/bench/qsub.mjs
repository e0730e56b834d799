// How long qsub takes against a bare Node.js, on a real site. Usage: [ROUNDS]
import { execFileSync } from "node:child_process";
import console from "node:console";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { MAIN, withGrid } from "./grid.mjs";
import { judge, MACHINE, median, rounded } from "./report.mjs";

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

await withGrid(1, (folder) => {
  const env = { PATH: process.env.PATH, GRIDSLOT_SPOOL: join(folder, "spool"), PBS_DEFAULT: "site1" };
  const milliseconds = (program, ...args) => {
    const start = process.hrtime.bigint();
    execFileSync(program, args, { cwd: folder, env });
    return Number(process.hrtime.bigint() - start) / 1e6;
  };
  execFileSync(process.execPath, [MAIN, "shims", join(folder, "bin")], { env });
  writeFileSync(join(folder, "job.pbs"), SCRIPT);
  // In turns, so that a change in the machine's load falls on both alike.
  const rounds = Array.from({ length: WARM_UP_ROUNDS + ROUNDS }, () => ({
    node: milliseconds(process.execPath, "-e", "0"),
    qsub: milliseconds(join(folder, "bin/qsub"), "job.pbs"),
  })).slice(WARM_UP_ROUNDS);
  const [node, qsub] = ["node", "qsub"].map((name) => median(rounds.map((round) => round[name])));
  console.log(`Medians of ${ROUNDS} rounds; ${MACHINE}`);
  judge(`qsub, ${rounded(qsub)} ms over node -e 0's ${rounded(node)} ms`, qsub / node, { atMost: MOST_RATIO });
});
