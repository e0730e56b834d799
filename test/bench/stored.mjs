// What 100,000 stored jobs cost a site: in submit latency, in memory, and in the time of a restart.
import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../../dist/clients/library/index.js";
import { inParallel, MAIN, serve, WHILE_WE_RUN, withGrid } from "./grid.mjs";
import { judge, median, millisecondsOf, note, percentile, rounded } from "./report.mjs";

const [ENDED, WAITING] = [90_000, 10_000];
const [ROUNDS, SUBMITS, RESTARTS] = [7, 100, 3];
const OPTIONS = { nodes: 2, cpus: 8, dispatcher: false };
// One processor stays idle, so that each pass has to rank the queue, and finds that nothing fits.
const BLOCKER = { ...WHILE_WE_RUN, count: 15, jobType: "single" };
const wideJob = (index) => ({
  executable: "/bin/true",
  count: 2 + (index % 15),
  wallTime: (1 + (index % 97)) * 60_000,
});

/** A busy site, with two jobs that have ended and one that waits. The one from qsub is kept for an hour, not for good. */
async function prepared(folder, { sites, certDir, users }, services) {
  const site = await connect({ url: sites.site1, certDir, ...users.user1 });
  const env = { PATH: process.env.PATH, GRIDSLOT_SPOOL: join(folder, "spool"), PBS_DEFAULT: "site1" };
  execFileSync(process.execPath, [MAIN, "qsub", "-o", "/dev/null", "-j", "oe"], { cwd: folder, env, input: "true" });
  await (await site.submit({ executable: "/bin/true", count: 16 })).wait();
  await site.submit(BLOCKER);
  return { folder, services, site, latencies: [] };
}

/** Running that many would take a quarter of an hour, so the site's own documents are copied while it is stopped. */
async function fill({ folder, services, site }) {
  await inParallel(100, 1, (index) => site.submit(wideJob(index)));
  await services.site1.stop();
  const jobs = join(folder, "site1/state/jobs");
  const stored = readdirSync(jobs).map((name) => JSON.parse(readFileSync(join(jobs, name), "utf8")));
  let number = stored.length;
  for (const [state, count] of Object.entries({ Done: ENDED, Pending: WAITING })) {
    const originals = stored.filter((job) => job.state === state);
    for (let index = originals.length; index < count; index++) {
      const copy = { ...originals[index % originals.length], key: randomUUID(), number: ++number };
      writeFileSync(join(jobs, `${copy.key}.json`), JSON.stringify({ ...copy, id: `${number}.site1` }));
    }
  }
  execFileSync("sync", ["--file-system", jobs]);
}

async function restart({ folder, services }) {
  await services.site1.stop();
  return millisecondsOf(async () => (services.site1 = await serve(folder, "site1")));
}

/** The new jobs go again, so that the empty site stays empty. */
async function submitSome({ site, latencies }) {
  const jobs = [];
  for (let index = 0; index < SUBMITS; index++)
    latencies.push(await millisecondsOf(async () => jobs.push(await site.submit(wideJob(index)))));
  for (const job of jobs) await job.destroy();
  await sleep(500);
}

async function compare(empty, full) {
  await fill(full);
  const restarts = await inParallel(RESTARTS, 1, () => restart(full));
  note(`a restart with ${rounded(ENDED + WAITING)} jobs takes ${rounded(median(restarts) / 1000)} s`);
  note(`one with none takes ${rounded((await restart(empty)) / 1000)} s`);
  for (let round = 0; round < ROUNDS; round++) for (const side of [empty, full]) await submitSome(side);
  const [none, many] = [median(empty.latencies), median(full.latencies)];
  judge(`a submit, ${rounded(many)} ms over ${rounded(none)} ms with no jobs`, many / none, { atMost: 2 });
  const tails = [full, empty].map(({ latencies }) => `${rounded(percentile(latencies, 0.99))} ms`);
  note(`the 99th percentiles are ${tails.join(" and ")}`);
  judge("the most memory with those jobs, MB", full.services.site1.mostMemory(), { atMost: 500 });
}

const withBusySite = (use) => withGrid(1, async (...grid) => use(await prepared(...grid)), OPTIONS);

await withBusySite((empty) => withBusySite((full) => compare(empty, full)));
