// One planning cycle: node test/bench/planner.mjs [nodes] [jobs]. There are five slots for each node.
import console from "node:console";
import process from "node:process";
import { planGrid } from "../../dist/services/dispatcher/planner/planner.js";
import { Market } from "../../dist/services/planning/market.js";
import { MACHINE } from "./grid.mjs";

const [nodeCount = 1000, jobCount = 5000] = process.argv.slice(2).map(Number);
const [MINUTE, HOUR] = [60_000, 3_600_000];
const [SITES, PROCESSORS, SLOTS_PER_NODE] = [10, 8, 5];

let seed = 1;
const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
const minutes = (least, most) => Math.round(least + random() * (most - least)) * MINUTE;

/** Each node runs a job now, and has four more forecast, which are for sale. */
function supply() {
  const nodes = Array.from({ length: nodeCount / SITES }, (_, index) => ({
    ...{ name: `n${index}`, processors: PROCESSORS, memory: 16_000, properties: [] },
  }));
  const slots = nodes.flatMap(({ name: node }) => {
    let end = 0;
    return Array.from({ length: SLOTS_PER_NODE }, (_, index) => {
      const start = end + (index === 0 ? 0 : minutes(0, 20));
      end = start + minutes(10, 240);
      const price = index === 0 ? undefined : Math.ceil(random() * 20) / 10;
      return { node, start, end, processors: 2 ** Math.floor(random() * 4), memory: 0, price };
    });
  });
  return { nodes, slots, idlePrice: 0, closures: [], pools: {}, poolUses: [] };
}

/** 1 to 128 processors for up to four hours. A third pay nothing, and a tenth may be split. */
function job(index, sites) {
  const [count, duration] = [2 ** Math.floor(random() ** 2 * 8), minutes(5, 240)];
  const payment = random() < 1 / 3 ? 0 : (random() * count * duration) / HOUR;
  const access = { duration, memory: 0, mostProcessors: count, admittedTo: [] };
  return {
    ...{ id: `${index}`, submittedAt: 0, shape: { kind: "processors", count }, pools: {}, payment },
    ...{ maySplit: random() < 0.1, access: new Map(sites.map((site) => [site, access])) },
  };
}

const sites = Array.from({ length: SITES }, (_, index) => `site${index}`);
const [supplies, queue] = [sites.map(supply), Array.from({ length: jobCount }, (_, index) => job(index, sites))];

const before = process.cpuUsage();
const markets = new Map(sites.map((site, index) => [site, new Market(supplies[index])]));
const plan = planGrid({ markets, queue, deliveryTime: 2000 }, 0);
const { user, system } = process.cpuUsage(before);

const meanStart = [...plan.values()].reduce((sum, { allocation }) => sum + allocation.start, 0) / plan.size;
console.log(MACHINE);
console.log(
  `${nodeCount} nodes, ${plan.size} of ${jobCount} jobs planned, mean start ${(meanStart / HOUR).toFixed(6)} h`,
);
console.log(
  `${((user + system) / 1e6).toFixed(2)} s of CPU time, ${Math.round(process.resourceUsage().maxRSS / 1024)} MB`,
);
