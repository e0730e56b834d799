// Loaded into a service. On SIGUSR2 it collects garbage, and writes the megabytes that are left into the file HEAP_REPORT.
import { renameSync, writeFileSync } from "node:fs";
import process from "node:process";

process.on("SIGUSR2", () => {
  globalThis.gc();
  const { heapUsed, external } = process.memoryUsage();
  const path = process.env.HEAP_REPORT;
  writeFileSync(`${path}.draft`, `${(heapUsed + external) / 1024 ** 2}`);
  renameSync(`${path}.draft`, path);
});
