// How soon, how punctually and how fast a site starts jobs, beside a tuned Slurm. It needs root and Slurm's packages.
import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { promisify } from "node:util";
import { connect } from "../../dist/clients/library/index.js";
import { TestSlurm } from "../support/slurm.mjs";
import { inParallel, withGrid } from "./grid.mjs";
import { judge, millisecondsOf, note, rounded, sideBySide } from "./report.mjs";

const SHAPE = { nodes: 2, cpus: 8 };
const [ROUNDS, BURSTS, BURST, SUBMITTERS] = [21, 3, 500, 4];
const READ_CLOCK = { executable: "/bin/date", arguments: ["+%s%3N"] };

/** Each `start` gives the clock reading of the job's first command. */
const onSite = (site) => ({
  async start(more) {
    const job = await site.submit({ ...READ_CLOCK, ...more });
    // Polling at once would compete with the start.
    await sleep(100);
    await job.wait();
    return Number(await text(job.output()));
  },
  async startReserved(start) {
    const reservation = await site.reserve({ start, duration: 60_000, nodeCount: 1 });
    const startedAt = await this.start({ reservationId: (await reservation.status()).id });
    await reservation.cancel();
    return startedAt;
  },
  async burst() {
    let jobs;
    const took = await millisecondsOf(async () => {
      jobs = await inParallel(BURST, SUBMITTERS, () => site.submit({ executable: "/bin/true" }));
      for (const job of jobs.slice(-SHAPE.nodes * SHAPE.cpus).reverse()) await job.wait();
    });
    const end = Date.now();
    const done = (await site.jobs()).filter((it) => it.state === "Done" && it.exitCode === 0 && it.endedAt <= end);
    const keys = new Set(done.map(({ key }) => key));
    if (!jobs.every(({ key }) => keys.has(key))) throw new Error("not all jobs had succeeded at the site");
    return took;
  },
});

const onSlurm = (slurm) => ({
  async start(...options) {
    const id = await slurm.sbatch("date +%s%3N", `--output=${join(slurm.folder, "%j.out")}`, ...options);
    await sleep(100);
    await slurm.until(async () => (await slurm.stateOf(id)) === "COMPLETED");
    return Number(readFileSync(join(slurm.folder, `${id}.out`), "utf8"));
  },
  async startReserved(start) {
    await slurm.reserve("bench", "node1", start, start + 120_000);
    const startedAt = await this.start("--reservation=bench", "--time=1");
    await slurm.clear();
    return startedAt;
  },
  restartAt: (share) => slurm.restartControllerAt(share),
  async burst() {
    let ids;
    const took = await millisecondsOf(async () => {
      ids = await inParallel(BURST, SUBMITTERS, () => slurm.sbatch("/bin/true"));
      while ((await slurm.liveJobs()).length > 0) await sleep(250);
    });
    const states = (await slurm.stateOf(ids.join())).split("\n");
    if (states.filter((it) => it === "COMPLETED").length !== BURST) throw new Error("not all jobs succeeded on Slurm");
    return took;
  },
});

/** Slurm's timer ticks once a second, so the rounds are spread over one. */
async function delayOf(system, round) {
  await sleep(1000 - (Date.now() % 1000) + (1000 * round) / ROUNDS);
  const submittedAt = Date.now();
  return (await system.start()) - submittedAt;
}

async function latenessOf(system, round) {
  await system.restartAt?.(round / ROUNDS);
  const start = Math.ceil(Date.now() / 1000) * 1000 + 1000;
  return (await system.startReserved(start)) - start;
}

const byXargs = () => promisify(execFile)("sh", ["-c", `seq ${BURST} | xargs -P16 -n1 /bin/true`]);

async function compare(ours, theirs) {
  const both = (measure) => ({ ours: (round) => measure(ours, round), slurm: (round) => measure(theirs, round) });
  const delay = await sideBySide(ROUNDS, both(delayOf));
  judge(`submit to first command, ${delay.ours} ms over Slurm's ${delay.slurm} ms`, delay.ours / delay.slurm, {
    atMost: 0.1,
  });
  const late = await sideBySide(ROUNDS, both(latenessOf));
  judge(`lateness in a reservation, ${late.ours} ms over Slurm's ${late.slurm} ms`, late.ours / late.slurm, {
    atMost: 0.1,
  });
  const took = await sideBySide(BURSTS, { ...both((system) => system.burst()), xargs: () => millisecondsOf(byXargs) });
  const rate = (name) => `${rounded((1000 * BURST) / took[name])} a second`;
  judge(`${BURST} jobs, ${rate("ours")} over Slurm's ${rate("slurm")}`, took.slurm / took.ours, { atLeast: 4 });
  note(`xargs -P16 starts ${rate("xargs")}`);
}

const slurm = new TestSlurm();
try {
  await slurm.start({ ...SHAPE, settings: ["SlurmctldDebug=error", "SlurmdDebug=error"] });
  note(await slurm.run("sinfo", "--version"));
  await withGrid(
    1,
    async (_, { sites, certDir, users }) => {
      const site = await connect({ url: sites.site1, certDir, ...users.user1 });
      await site.nodes();
      await compare(onSite(site), onSlurm(slurm));
    },
    { ...SHAPE, dispatcher: false },
  );
} finally {
  await slurm.stop();
}
