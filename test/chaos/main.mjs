// npm run chaos -- [--seeds N] [--from N] [--processes N] [--keep-going], or --seed N for all that happens in one run.
import { fork } from "node:child_process";
import console from "node:console";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { availableParallelism, tmpdir } from "node:os";
import { dirname, join, relative, resolve } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";

const ROOT = resolve(import.meta.dirname, "../..");
/** Each process has one core, and nearly all that it allocates dies young. */
const LEAN = ["--min-semi-space-size=64", "--max-semi-space-size=64", "--single-threaded-gc"];
const number = { type: "string" };
const { values: flags } = parseArgs({
  options: { seed: number, seeds: number, from: number, processes: number, "keep-going": { type: "boolean" } },
});

function whole(name, otherwise, least = 1) {
  const value = Number(flags[name] ?? otherwise);
  if (Number.isSafeInteger(value) && value >= least) return value;
  console.error(`--${name} needs a whole number from ${least} up`);
  process.exit(2);
}

/** Node cannot run TypeScript, so the simulation becomes one file, which imports the product as it was built. */
async function bundle(file) {
  const resolveId = (id, importer) => {
    const path = id.startsWith(".") && relative(ROOT, resolve(dirname(importer), id));
    return path && !path.startsWith("test")
      ? { id: pathToFileURL(join(ROOT, "dist", path)).href, external: true }
      : null;
  };
  const { build } = await import("rolldown");
  const plugins = [{ name: "built", resolveId }];
  await build({ input: join(import.meta.dirname, "run.ts"), platform: "node", plugins, output: { file } });
}

async function runMany(file) {
  const [from, seeds] = [whole("from", 1, 0), whole("seeds", 1000)];
  const totals = { seeds: 0, violations: 0 };
  let next = from;
  const work = async () => {
    const worker = fork(import.meta.filename, { execArgv: LEAN, env: { ...process.env, CHAOS_BUNDLE: file } });
    const died = once(worker, "exit").then(([code]) => [{ violation: `the process ended with ${code}`, counts: {} }]);
    while (worker.connected && next < from + seeds && (totals.violations === 0 || flags["keep-going"])) {
      const seed = next++;
      worker.send(seed);
      const [{ violation, counts }] = await Promise.race([once(worker, "message"), died]);
      for (const [what, count] of Object.entries({ ...counts, seeds: 1, violations: violation ? 1 : 0 }))
        totals[what] = (totals[what] ?? 0) + count;
      if (violation) console.error(`${violation}\n  repeat it with: npm run chaos -- --seed ${seed}`);
    }
    worker.kill();
  };
  await Promise.all(Array.from({ length: Math.min(seeds, whole("processes", availableParallelism())) }, work));
  for (const what of Object.keys(totals).sort()) console.log(`${what}: ${totals[what]}`);
  return totals.violations === 0;
}

async function runOne(file) {
  const { runSeed } = await import(pathToFileURL(file).href);
  const { violation, digest } = await runSeed(whole("seed", 0, 0), console.log);
  console.log(`digest: ${digest}`);
  return !violation;
}

if (process.env.CHAOS_BUNDLE) {
  const loading = import(pathToFileURL(process.env.CHAOS_BUNDLE).href);
  process.on("message", async (seed) => process.send(await (await loading).runSeed(seed)));
} else {
  const folder = mkdtempSync(join(tmpdir(), "gridslot-chaos-"));
  process.once("exit", () => rmSync(folder, { recursive: true }));
  const file = join(folder, "run.mjs");
  await bundle(file);
  process.exitCode = (await (flags.seed === undefined ? runMany : runOne)(file)) ? 0 : 1;
}
