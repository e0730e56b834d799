// Plans a large grid several times, in a process of its own so that the memory is its own. Usage: NODES CYCLES
import console from "node:console";
import process from "node:process";
import { largeGrid } from "./large-grid.mjs";
import { millisecondsOf } from "./report.mjs";

const [nodes, cycles] = process.argv.slice(2).map(Number);
const empty = process.memoryUsage.rss();
const { queue, plan } = largeGrid(nodes);
const result = { times: [], megabytes: undefined };
while (result.times.length < cycles) {
  let planned;
  result.times.push(await millisecondsOf(() => (planned = plan().size)));
  if (planned !== queue.length) throw new Error("not all jobs were planned");
  result.megabytes ??= (process.resourceUsage().maxRSS * 1024 - empty) / 1024 ** 2;
}
console.log(JSON.stringify(result));
