// From a signal to the active dispatcher until its standby has acknowledged a job. Usage: URL [JOBS] [ROUNDS]
// URL is that of a scratch PostgreSQL database, in which it leaves a service.
import { spawn } from "node:child_process";
import console from "node:console";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { performance } from "node:perf_hooks";
import process from "node:process";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { parse, stringify } from "yaml";
import { connect } from "../../dist/clients/library/index.js";
import { freePorts } from "../../dist/services/host/test-grid/ports.js";
import { MAIN, withGrid } from "./grid.mjs";
import { MACHINE, median } from "./report.mjs";

const [store, jobs = "1000", rounds = "10"] = process.argv.slice(2);
if (!store) throw new Error("give the URL of a scratch PostgreSQL database");
const HELD_JOB = { executable: "/bin/true", holdState: "Pending" };

async function measure(folder, { certDir, users }) {
  const [config, name] = [parse(readFileSync(join(folder, "dispatcher/config.yaml"), "utf8")), `bench${Date.now()}`];
  const children = [];

  /** Each has a port of its own, as if it had its own machine. */
  async function start(awaited) {
    const [path, url] = [join(folder, "dispatcher/bench.yaml"), `https://localhost:${await freePorts(1)}`];
    writeFileSync(path, stringify({ ...config, name, url, store, stateDir: name }));
    const child = spawn(process.execPath, [MAIN, "serve", path], { stdio: ["ignore", "ignore", "pipe"] });
    children.push(child);
    await new Promise((resolve, reject) => {
      createInterface(child.stderr).on("line", (line) => line.includes(awaited) && resolve());
      child.on("exit", () => reject(new Error("the dispatcher did not start")));
    });
    return { child, grid: await connect({ url, certDir, ...users.user1 }) };
  }

  async function submit({ grid }) {
    for (;;) {
      try {
        return await grid.submit(HELD_JOB);
      } catch (error) {
        if (error.kind !== "unavailable") throw error;
        await sleep(20);
      }
    }
  }

  try {
    let active = await start("listens");
    for (let count = 0; count < Number(jobs); count++) await submit(active);
    console.log(`${jobs} jobs in the queue, ${rounds} rounds; ${MACHINE}`);
    for (const signal of ["SIGKILL", "SIGSTOP"]) {
      const times = [];
      while (times.length < Number(rounds)) {
        const standby = await start("standing by");
        // At any point between two heartbeats.
        await sleep((2000 * times.length) / Number(rounds));
        const [signalledAt, gone] = [performance.now(), once(active.child, "exit")];
        active.child.kill(signal);
        await submit(standby);
        times.push(Math.round(performance.now() - signalledAt));
        active.child.kill("SIGKILL");
        await gone;
        active = standby;
      }
      console.log(`${signal}   median ${median(times)} ms, most ${Math.max(...times)} ms`);
    }
  } finally {
    for (const child of children) child.kill("SIGKILL");
  }
}

await withGrid(1, measure, { dispatcher: false });
