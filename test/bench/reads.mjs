// How many property reads a site answers, beside a bare express handler that sends the same reply.
import { join } from "node:path";
import { performance } from "node:perf_hooks";
import { connect } from "../../dist/clients/library/index.js";
import { inParallel, start, withGrid } from "./grid.mjs";
import { openPoller } from "./poller.mjs";
import { judge, rounded, sideBySide } from "./report.mjs";

const [CLIENTS, ROUNDS, SECONDS] = [50, 7, 3];

async function readsASecond(origin, key, summary) {
  const pollers = await inParallel(CLIENTS, 4, () => openPoller(origin, key, summary));
  const end = performance.now() + SECONDS * 1000;
  let reads = 0;
  const poll = async ({ read, close }) => {
    for (await read(); performance.now() < end; await read()) reads += 1;
    close();
  };
  await Promise.all(pollers.map(poll));
  return reads / SECONDS;
}

async function measure(folder, summary, services) {
  const { sites, certDir, users } = summary;
  const site = await connect({ url: sites.site1, certDir, ...users.user1 });
  const { key } = await site.submit({ executable: "/bin/true", holdState: "Pending" });
  const first = await openPoller(sites.site1, key, summary);
  services.bare = await start(join(import.meta.dirname, "bare-express.mjs"), join(folder, "site1"), await first.read());
  first.close();
  const { ours, bare } = await sideBySide(ROUNDS, {
    ours: () => readsASecond(sites.site1, key, summary),
    bare: () => readsASecond(services.bare.line.split(" ")[1], key, summary),
  });
  judge(`${rounded(ours)} reads a second by ${CLIENTS} clients, over express's ${rounded(bare)}`, ours / bare, {
    atLeast: 0.5,
  });
}

await withGrid(1, measure, { dispatcher: false });
