// The processor time of a replay under EASY, beside pyss's. TRACES names the folder with the two logs.
import { execFileSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import process from "node:process";
import { MAIN } from "./grid.mjs";
import { judge, note, rounded, sideBySide } from "./report.mjs";

const ROUNDS = 5;
/** Seconds, as measured once on a machine of the same kind. */
const BY_PYSS = { "CTC-SP2-1996-3.1-cln.swf.gz": 25, "HPC2N-2002-2.2-cln.swf.gz": 57 };

/** Of the whole command, with all of its threads. */
function processorSeconds(trace) {
  const command = [process.execPath, MAIN, "simulate", trace, "--policy", "easy"];
  const times = execFileSync("sh", ["-ec", '"$@" >/dev/null; times', "sh", ...command], {
    encoding: "utf8",
    stdio: "pipe",
  });
  const [user, system] = [...times.matchAll(/(\d+)m([\d.]+)s/g)].slice(2).map(([, m, s]) => 60 * m + Number(s));
  return user + system;
}

for (const [name, byPyss] of Object.entries(BY_PYSS)) {
  const trace = join(process.env.TRACES ?? ".", name);
  if (!existsSync(trace)) {
    note(`skipped: set TRACES to a folder with ${name}, from the Parallel Workloads Archive`);
    continue;
  }
  const { ours } = await sideBySide(ROUNDS, { ours: () => processorSeconds(trace) });
  judge(`${name}, ${rounded(ours)} s over pyss's ${byPyss} s`, ours / byPyss, { atMost: 0.1 });
}
