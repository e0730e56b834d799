// How late a job starts in its reservation on Slurm, by its own clock reading, with local jobs queued. It needs root and
// Slurm's packages. Usage: [ROUNDS]
import console from "node:console";
import { join } from "node:path";
import process from "node:process";
import { text } from "node:stream/consumers";
import { connect } from "../../dist/clients/library/index.js";
import { TestSlurm } from "../support/slurm.mjs";
import { withGrid } from "./grid.mjs";
import { MACHINE, median } from "./report.mjs";

const ROUNDS = Number(process.argv[2] ?? 15);
const LOCAL_JOBS = 50;
const GOLDEN_RATIO = (1 + Math.sqrt(5)) / 2;

async function lateness(slurm, { sites, certDir, users }) {
  const site = await connect({ url: sites.site1, certDir, ...users.user1 });
  // They cannot start before this one, which keeps them in Slurm's queue throughout.
  await site.reserve({ start: Date.now() + 3_600_000, duration: 60_000, nodeCount: 2 });
  await slurm.sbatch("true", `--array=1-${LOCAL_JOBS}`, "--time=120");
  const rounds = [];
  for (let round = 0; round < ROUNDS; round++) {
    // Slurm's ticks and the starts are each spread over a second, in different orders.
    await slurm.restartControllerAt((round * GOLDEN_RATIO) % 1);
    await slurm.until(async () => (await site.estimate({ job: {} }))[0].start);
    const start = Math.ceil(Date.now() / 1000) * 1000 + 1000 + Math.floor((1000 * round) / ROUNDS);
    const reservation = await site.reserve({ start, duration: 60_000, nodeCount: 2 });
    const { id: reservationId } = await reservation.status();
    const job = await site.submit({ executable: "/bin/date", arguments: ["+%s%3N"], count: 2, reservationId });
    await job.wait();
    const starts = (await text(job.output())).trim().split("\n").map(Number);
    if (starts.length !== 2) throw new Error("the job did not run on both nodes");
    rounds.push(Math.max(...starts) - start);
    await reservation.cancel();
  }
  site.close();
  return `median ${median(rounds)} ms, most ${Math.max(...rounds)} ms`;
}

console.log(`${ROUNDS} jobs of 2 processes, from their reservation's start to the last process; ${MACHINE}`);
for (const untuned of [true, false]) {
  const slurm = new TestSlurm();
  try {
    await slurm.start({ nodes: 2, cpus: 1, untuned });
    const timers = `${await slurm.run("sinfo", "--version")}, ${untuned ? "its own timers" : "shortest timers"}`;
    await withGrid(1, async (_, summary) => console.log(`${timers.padEnd(36)}${await lateness(slurm, summary)}`), {
      dispatcher: false,
      prepare: (folder) => slurm.adopt(join(folder, "site1/config.yaml")),
    });
  } finally {
    await slurm.stop();
  }
}
