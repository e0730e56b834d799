import { chmodSync, readFileSync, writeFileSync } from "node:fs";
import { afterAll, afterEach, beforeAll, expect, vi } from "vitest";
import { TestGrid } from "./grid.js";
import { scratchFolder } from "./scratch.js";
import { TestSlurm } from "./slurm.mjs";

/** The account of every user, so that nothing works only because it runs as root. */
export const ACCOUNT = "daemon";

/** A folder that jobs may write to, for the current test. */
export function jobFolder() {
  const folder = scratchFolder();
  chmodSync(folder, 0o777);
  return folder;
}

/** A dispatcher, site1 on Slurm and an embedded site2, each with two nodes of two processors, empty for each test. */
export function slurmGridForFile(settings?: string[]) {
  const [grid, slurm] = [new TestGrid(), new TestSlurm()];
  beforeAll(async () => {
    await Promise.all([
      slurm.start({ nodes: 2, cpus: 2, settings }),
      grid.up(..."--port 0 --nodes 2 --cpus 2".split(" ")),
    ]);
    await grid.stop("up");
    slurm.adopt(grid.configOf("site1"), { pollInterval: "0.5s", overrun: "1s" });
    for (const site of ["site1", "site2"]) {
      grid.configure(site, ["jobs", "killGrace"], "1s");
      const path = grid.summary.gridMapfiles[site]!;
      writeFileSync(path, readFileSync(path, "utf8").replace(/ root$/gm, ` ${ACCOUNT}`));
    }
    await Promise.all(["site1", "site2", "dispatcher"].map((name) => grid.serve(name)));
    await untilBothSitesAnswer(grid);
  });
  afterEach(async () => {
    await grid.clear();
    await slurm.clear();
  });
  afterAll(() => grid.remove().finally(() => slurm.stop()));
  return { grid, slurm };
}

export async function untilBothSitesAnswer(grid: TestGrid) {
  const estimates = async () => (await grid.at("dispatcher")).estimate({ job: {} });
  await vi.waitFor(
    async () => expect((await estimates()).map((it) => it.refusal)).toEqual([undefined, undefined]),
    30_000,
  );
}
