// A site's memory when it is idle, and while it runs and forgets one job after another. Usage: [JOBS]
import process from "node:process";
import { setTimeout as sleep } from "node:timers/promises";
import { connect } from "../../dist/clients/library/index.js";
import { inParallel, withGrid } from "./grid.mjs";
import { judge, median, note, rounded } from "./report.mjs";

const JOBS = Number(process.argv[2] ?? 50_000);
const [BATCH, PARTS, REST] = [100, 5, 30_000];

async function measure(_, { sites, certDir, users }, { site1 }) {
  const site = await connect({ url: sites.site1, certDir, ...users.user1 });
  await (await site.submit({ executable: "/bin/true" })).wait();
  await sleep(REST);
  judge("the memory of an idle site, MB", site1.memory(), { atMost: 100 });

  const samples = await inParallel(JOBS / BATCH, 1, async () => {
    const jobs = await inParallel(BATCH, 4, () => site.submit({ executable: "/bin/true" }));
    await inParallel(BATCH, 4, async (index) => {
      if ((await jobs[index].wait()).exitCode !== 0) throw new Error("a job failed");
      await jobs[index].destroy();
    });
    return site1.memory();
  });
  const size = samples.length / PARTS;
  const parts = Array.from({ length: PARTS }, (_, part) => median(samples.slice(part * size, (part + 1) * size)));
  note(`the median memory in each fifth of ${rounded(JOBS)} jobs: ${parts.map(rounded).join(", ")} MB`);
  // In the first, the heap grows to its working size.
  judge("the last fifth over the second", parts.at(-1) / parts[1], { atMost: 1.05 });
  await sleep(REST);
  note(`idle again, it has ${rounded(site1.memory())} MB`);
}

await withGrid(1, measure, { nodes: 2, cpus: 8, dispatcher: false });
