import { join } from "node:path";
import { expect } from "vitest";
import type { TestGrid } from "./grid.js";

/** Writes the grid's shims, and gives their folder. */
export async function shimsOf(grid: TestGrid) {
  const folder = join(grid.folder, "shims");
  const { code, stderr } = await grid.command(["shims", folder]);
  expect(code, stderr).toBe(0);
  return folder;
}
