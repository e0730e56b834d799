import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { createInterface } from "node:readline";

export const MAIN = join(import.meta.dirname, "../../dist/clients/cli/main.js");
/** A job that ends with the benchmark. Stopping its site would not end it. */
export const WHILE_WE_RUN = {
  executable: "/usr/bin/tail",
  arguments: [`--pid=${process.pid}`, "-s", "5", "-f", "/dev/null"],
};

/** A Node.js program that prints a line starting with `ready`. Its memory is what is resident, in megabytes. */
export async function start(...args) {
  const child = spawn(process.execPath, args, { stdio: ["ignore", "pipe", "ignore"] });
  const stopped = once(child, "exit");
  const megabytes = (field) =>
    Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${child.pid}/status`, "utf8"))[1]) / 1024;
  for await (const line of createInterface(child.stdout)) {
    if (!line.startsWith("ready")) continue;
    const stop = () => (child.kill(), stopped);
    return { line, pid: child.pid, stop, memory: () => megabytes("VmRSS"), mostMemory: () => megabytes("VmHWM") };
  }
  throw new Error(`${args.join(" ")} did not start`);
}

export const serve = (folder, name, ...nodeOptions) =>
  start(...nodeOptions, MAIN, "serve", join(folder, name, "config.yaml"));

/**
 * A throw-away grid, with each site and, unless that is declined, the dispatcher in a process of its own. Whatever is in
 * `services` at the end is stopped.
 */
export async function withGrid(sites, use, { dispatcher = true, prepare, nodes = 2, cpus = 1 } = {}) {
  const folder = mkdtempSync(join(tmpdir(), "gridslot-bench-"));
  const services = {};
  try {
    const shape = ["--sites", `${sites}`, "--nodes", `${nodes}`, "--cpus", `${cpus}`];
    await (await start(MAIN, "up", "--dir", folder, "--port", "0", ...shape)).stop();
    const summary = JSON.parse(readFileSync(join(folder, "grid.json"), "utf8"));
    prepare?.(folder);
    for (const name of [...Object.keys(summary.sites), ...(dispatcher ? ["dispatcher"] : [])])
      services[name] = await serve(folder, name);
    return await use(folder, summary, services);
  } finally {
    for (const service of Object.values(services).reverse()) await service.stop();
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Calls `task` with each number below `count`, `width` calls at a time, and gives the results in order. */
export async function inParallel(count, width, task) {
  const results = [];
  let next = 0;
  const worker = async () => {
    for (let index = next++; index < count; index = next++) results[index] = await task(index);
  };
  await Promise.all(Array.from({ length: width }, worker));
  return results;
}
