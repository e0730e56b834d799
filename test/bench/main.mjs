// Runs the benchmarks that are named, or all. Usage: [NAME…]
import { spawnSync } from "node:child_process";
import console from "node:console";
import { join } from "node:path";
import process from "node:process";
import { MACHINE } from "./report.mjs";

const ALL = [
  ...["starts", "reads", "stored", "soak", "planner", "busy-dispatcher", "simulate"],
  ...["qsub", "coallocation", "slurm", "portal", "limits"],
];
const asked = process.argv.slice(2);
const unknown = asked.find((name) => !ALL.includes(name));
if (unknown) {
  console.error(`there is no benchmark ${unknown}; there are ${ALL.join(", ")}`);
  process.exit(2);
}

console.log(MACHINE);
for (const name of asked.length > 0 ? asked : ALL) {
  console.log(`\n${name}`);
  const { status } = spawnSync(process.execPath, [join(import.meta.dirname, `${name}.mjs`)], { stdio: "inherit" });
  if (status !== 0) process.exitCode = 1;
}
