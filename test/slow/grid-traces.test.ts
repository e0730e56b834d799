import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import type { Comparison } from "../../services/host/simulate-grid.js";
import { runCommand } from "../support/command.js";
import { scratchFolder } from "../support/scratch.js";
import { hasSharedData, projectRoot, sharedData } from "../support/shared.js";

test.skipIf(!hasSharedData)("on two weeks of the example grid, every committed job starts on time", async () => {
  const path = join(scratchFolder(), "grid.yaml");
  const example = readFileSync(join(projectRoot, "docs/examples/grid.yaml"), "utf8");
  const located = example.replaceAll(/[\w.-]+\.swf\.gz/g, (name) => JSON.stringify(sharedData("traces", name)));
  writeFileSync(path, located.replace(/^days: .*/m, "days: 14"));

  const { globalJobs, runs } = JSON.parse(
    (await runCommand(["simulate", "--grid", path, "--json"])).stdout,
  ) as Comparison;
  expect(globalJobs).toBe(798);
  expect(runs.map(({ broker }) => broker)).toEqual([...Array(4).fill("lookahead"), "eager", "static"]);
  for (const { global, local, promises, coallocated } of runs.slice(0, 4)) {
    expect([global.notRun, local.notRun]).toEqual([0, 0]);
    expect(promises.lastCommitted).toMatchObject({ jobs: globalJobs, late: 0 });
    expect(coallocated).toBeGreaterThan(0);
  }
});
