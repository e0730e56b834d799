// A site's memory when it is idle, and while it runs and forgets one job after another. Usage: [JOBS]
import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../../dist/clients/library/index.js";
import { inParallel, serve, withGrid } from "./grid.mjs";
import { judge, median, note, rounded } from "./report.mjs";

const JOBS = Number(process.argv[2] ?? 50_000);
const [BATCH, PARTS, REST] = [100, 5, 30_000];

async function liveMegabytes({ pid }) {
  rmSync(process.env.HEAP_REPORT, { force: true });
  process.kill(pid, "SIGUSR2");
  while (!existsSync(process.env.HEAP_REPORT)) await sleep(50);
  return Number(readFileSync(process.env.HEAP_REPORT, "utf8"));
}

async function runBatch(site) {
  const jobs = await inParallel(BATCH, 4, () => site.submit({ executable: "/bin/true" }));
  await inParallel(BATCH, 4, async (index) => {
    if ((await jobs[index].wait()).exitCode !== 0) throw new Error("a job failed");
    await jobs[index].destroy();
  });
}

async function measure(folder, { sites, certDir, users }, services) {
  await services.site1.stop();
  process.env.HEAP_REPORT = join(folder, "heap");
  const probe = ["--expose-gc", "--import", join(import.meta.dirname, "heap-probe.mjs")];
  const service = (services.site1 = await serve(folder, "site1", ...probe));
  const site = await connect({ url: sites.site1, certDir, ...users.user1 });
  await (await site.submit({ executable: "/bin/true" })).wait();
  await sleep(REST);
  judge("the memory of an idle site, MB", service.memory(), { atMost: 100 });

  const parts = await inParallel(PARTS, 1, async () => ({
    resident: median(await inParallel(JOBS / PARTS / BATCH, 1, () => runBatch(site).then(service.memory))),
    live: await liveMegabytes(service),
  }));
  // Resident memory swings by a tenth with the collector's timing. In the first part, code is still being compiled.
  for (const [kind, atMost] of Object.entries({ live: 1.05, resident: 1.15 })) {
    const sizes = parts.map((part) => part[kind]);
    note(`${kind} memory in each fifth of ${rounded(JOBS)} jobs: ${sizes.map(rounded).join(", ")} MB`);
    judge("the last over the second", sizes.at(-1) / sizes[1], { atMost });
  }
  await sleep(REST);
  note(`idle again, it has ${rounded(service.memory())} MB`);
}

await withGrid(1, measure, { nodes: 2, cpus: 8, dispatcher: false });
