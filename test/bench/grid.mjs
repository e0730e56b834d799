import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { cpus, tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";

export const MAIN = join(import.meta.dirname, "../../dist/clients/cli/main.js");
export const MACHINE = `Node.js ${process.version}, ${cpus()[0]?.model}`;

export const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];

/** Gives the function that stops it. */
async function start(...args) {
  const service = spawn(process.execPath, [MAIN, ...args], { stdio: ["ignore", "pipe", "ignore"] });
  const stopped = once(service, "exit");
  for await (const line of createInterface(service.stdout)) {
    if (line.startsWith("ready")) return () => (service.kill(), stopped);
  }
  throw new Error(`gridslot ${args.join(" ")} did not start`);
}

/** A throw-away grid, with each site and, unless that is declined, the dispatcher in a process of its own. */
export async function withGrid(
  sites,
  use,
  { dispatcher = true, prepare, size = ["--nodes", "2", "--cpus", "1"] } = {},
) {
  const folder = mkdtempSync(join(tmpdir(), "gridslot-bench-"));
  const stops = [];
  try {
    await (
      await start("up", "--dir", folder, "--port", "0", "--sites", `${sites}`, ...size)
    )();
    const summary = JSON.parse(readFileSync(join(folder, "grid.json"), "utf8"));
    prepare?.(folder);
    for (const name of [...Object.keys(summary.sites), ...(dispatcher ? ["dispatcher"] : [])])
      stops.push(await start("serve", join(folder, name, "config.yaml")));
    await use(folder, summary);
  } finally {
    for (const stop of stops.reverse()) await stop();
    rmSync(folder, { recursive: true, force: true });
  }
}
