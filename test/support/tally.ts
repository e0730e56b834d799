import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { shell } from "./grid.js";
import { scratchFolder } from "./scratch.js";

/** Jobs that each add their name to one file when they really run. */
export function tally() {
  const directory = scratchFolder();
  const path = join(directory, "runs");
  return {
    job: (name: string, then = "true") => shell(`echo ${name} >>runs; ${then}`, { directory, wallTime: 20_000 }),
    runs: () => (existsSync(path) ? readFileSync(path, "utf8").trim().split("\n").sort() : []),
    touch: (name: string) => writeFileSync(join(directory, name), ""),
    read: (name: string) => readFileSync(join(directory, name), "utf8").trim(),
  };
}
