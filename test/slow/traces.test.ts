import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { runCommand } from "../support/command.js";
import { scratchFolder } from "../support/scratch.js";
import { hasSharedData, sharedData } from "../support/shared.js";

/** Jobs kept, and mean bounded slowdown, by the pyss simulator. */
const REFERENCE = [
  { file: "KTH-SP2-1996-2.1-cln.swf.gz", jobs: 28_467, fcfs: 6818.3, easy: 92.62, conservative: 89.04 },
  { file: "CTC-SP2-1996-3.1-cln.swf.gz", jobs: 77_199, fcfs: 3651.6, easy: 49.57, conservative: 53.11 },
  { file: "HPC2N-2002-2.2-cln.swf.gz", jobs: 202_871, fcfs: 207.3, easy: 87.68, conservative: 86.63 },
];

async function simulate(file: string, policy: string, ...flags: string[]) {
  const { stdout } = await runCommand(["simulate", sharedData("traces", file), "--json", "--policy", policy, ...flags]);
  return JSON.parse(stdout);
}

describe.skipIf(!hasSharedData)("on real traces", { timeout: 300_000 }, () => {
  test.each(REFERENCE)("the textbook policies are within 3% of pyss on $file", async (reference) => {
    // Conservative backfill takes minutes on the two long logs.
    const isQuick = reference.jobs < 50_000 || process.env.ALL_TRACES;
    for (const policy of ["fcfs", "easy", ...(isQuick ? (["conservative"] as const) : [])] as const) {
      const { jobs, meanBoundedSlowdown } = await simulate(reference.file, policy);
      expect(jobs).toBe(reference.jobs);
      expect(Math.abs(meanBoundedSlowdown / reference[policy] - 1), policy).toBeLessThan(0.03);
    }
  });

  test("fcfs starts each job of KTH in the second that pyss does", async () => {
    const path = join(scratchFolder(), "starts.tsv");
    await simulate(REFERENCE[0]!.file, "fcfs", "--starts", path);
    const lines = (bytes: Buffer) => (bytes.toString().match(/^\d+\t\d+$/gm) ?? []).sort();
    const theirs = lines(gunzipSync(readFileSync(sharedData("traces/KTH-SP2.fcfs.starts.tsv.gz"))));
    expect(theirs).toHaveLength(28_467);
    expect(lines(readFileSync(path))).toEqual(theirs);
  });

  test("the default policy halves EASY's slowdown, and starves nobody", async () => {
    let product = 1;
    for (const { file } of REFERENCE) {
      const [ours, easy] = await Promise.all([simulate(file, "default"), simulate(file, "easy")]);
      expect(ours.jobs).toBe(easy.jobs);
      expect(ours.maxWaitSeconds / easy.maxWaitSeconds).toBeLessThanOrEqual(1.5);
      expect(Math.abs(ours.utilisation - easy.utilisation)).toBeLessThanOrEqual(0.01);
      product *= ours.meanBoundedSlowdown / easy.meanBoundedSlowdown;
    }
    expect(product ** (1 / REFERENCE.length)).toBeLessThanOrEqual(0.48);
  });
});
