// A planning cycle, beside a plain scan and at ten times the size. The scan takes minutes, so it is timed on every STRIDE-th
// job, on the markets as the jobs before that one have left them. Usage: [STRIDE]
import { deepStrictEqual } from "node:assert";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import process from "node:process";
import { inPriorityOrder } from "../../dist/services/dispatcher/planner/planner.js";
import { cheapestPurchase } from "../../dist/services/dispatcher/planner/purchase.js";
import { isWithin } from "../../dist/services/planning/market.js";
import { DELIVERY_TIME, largeGrid } from "./large-grid.mjs";
import { judge, median, millisecondsOf, note, rounded } from "./report.mjs";

const STRIDE = Number(process.argv[2] ?? 25);
const NODES = 1000;

/** Looks at every node at each start or end of a slot, in order, and remembers nothing. */
function plainScan(job, markets) {
  const venues = [...markets].map(([site, market]) => ({ site, market, access: job.access.get(site) }));
  const groups = [...venues.map((venue) => [venue]), ...(job.maySplit ? [venues] : [])];
  const mean = (job.payment / job.shape.count) * (1 + 1e-6);
  const buy = (group, start) => {
    const window = { start, end: start + group[0].access.duration };
    // Placing is slow, and hopeless unless some processor costs no more than the mean.
    if (!group.some(({ market }) => market.curves.some((curve) => curve.hasLotWithin(window, mean)))) return undefined;
    const purchase = cheapestPurchase(job, group, window);
    return purchase && isWithin(purchase.cost, job.payment) ? purchase : undefined;
  };
  const next = new Map(venues.map((venue) => [venue, DELIVERY_TIME]));
  for (let start = DELIVERY_TIME; start < Infinity; start = Math.min(...next.values())) {
    const due = venues.filter((venue) => next.get(venue) === start);
    if (groups.some((group) => group.some((venue) => due.includes(venue)) && buy(group, start))) {
      const purchases = groups.flatMap((group) => buy(group, start) ?? []);
      return purchases.sort((a, b) => (a.portions.length > 1) - (b.portions.length > 1) || a.cost - b.cost)[0];
    }
    for (const venue of due) next.set(venue, venue.market.nextEdge(start));
  }
  return undefined;
}

async function timeOfScan() {
  const grid = largeGrid(NODES);
  const [plan, markets] = [grid.plan(), grid.markets()];
  let took = 0;
  for (const [place, job] of inPriorityOrder(grid.queue).entries()) {
    const { allocation } = plan.get(job.id);
    if (place % STRIDE === STRIDE >> 1)
      took += await millisecondsOf(() => deepStrictEqual(plainScan(job, markets), allocation));
    for (const portion of allocation.portions) markets.get(portion.site).book(portion);
  }
  return took * STRIDE;
}

function cycles(nodes, count) {
  const output = execFileSync(process.execPath, [join(import.meta.dirname, "cycles.mjs"), `${nodes}`, `${count}`]);
  const { times, megabytes } = JSON.parse(output.toString());
  return { first: times[0], time: median(times), megabytes };
}

/** Exactly ten times the work, which shows what ten times the memory costs on this machine. */
function tenByTurns() {
  const grids = Array.from({ length: 10 }, () => largeGrid(NODES));
  return millisecondsOf(() => {
    for (let works = grids.map((grid) => grid.planning()); works.length > 0;)
      works = works.filter((work) => !work.next().done);
  });
}

const rounds = [1, 2, 3].map(() => [cycles(NODES, 9), cycles(10 * NODES, 1)]);
const [small, large] = [0, 1].map((size) =>
  Object.fromEntries(Object.keys(rounds[0][0]).map((name) => [name, median(rounds.map((it) => it[size][name]))])),
);
const [scan, ten] = [await timeOfScan(), await tenByTurns()];
const seconds = (milliseconds) => `${rounded(milliseconds / 1000)} s`;
judge(`a plain scan, ${seconds(scan)} over a cycle's ${seconds(small.time)}`, scan / small.time, { atLeast: 50 });
note(`a process's first cycle takes ${seconds(small.first)}`);
judge(`ten times the size, ${seconds(large.time)} over that`, large.time / small.time, { atMost: 25 });
note(
  `ten grids of the first size, planned a job of each in turn, take ${rounded(ten / small.time)} times as long as one`,
);
const memories = [large, small].map(({ megabytes }) => `${rounded(megabytes)} MB`);
judge(`its memory, ${memories.join(" over ")}`, large.megabytes / small.megabytes, { atMost: 12 });
