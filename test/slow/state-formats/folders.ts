import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { homedir, userInfo } from "node:os";
import { dirname, join, relative } from "node:path";
import { onTestFinished } from "vitest";
import { TestGrid } from "../../support/grid.js";

export const MEMBERS = ["site1", "site2", "dispatcher"];
export const FIXTURES = import.meta.dirname;

/** Not running. Its dispatcher lists only site1. */
export async function stoppedGrid() {
  const grid = new TestGrid();
  onTestFinished(() => grid.remove());
  await grid.up(..."--port 0 --sites 2 --nodes 3 --cpus 1".split(" "));
  await grid.stop("up");
  grid.configure("dispatcher", ["sites"], [{ name: "site1", url: grid.urlOf("site1") }]);
  grid.configure("dispatcher", ["planning", "deliveryTime"], "1s");
  return grid;
}

/** What belongs to one machine or one run, by the mark that stands for it in a fixture. */
export function localValues(grid: TestGrid, consumer: string): Record<string, string> {
  const [account, group] = [userInfo().username, execFileSync("id", ["-gn"], { encoding: "utf8" }).trim()];
  return {
    "@FOLDER@": grid.folder,
    "@CONSUMER@": consumer,
    ...Object.fromEntries(MEMBERS.map((name) => [`@${name}@`, grid.urlOf(name)])),
    '"@HOME@': `"${homedir()}`,
    '"group":"@GROUP@"': `"group":"${group}"`,
    '"group @GROUP@"': `"group ${group}"`,
    '"user @ACCOUNT@"': `"user ${account}"`,
    '"@ACCOUNT@"': `"${account}"`,
    "local:@ACCOUNT@": `local:${account}`,
  };
}

export function copyTexts(from: string, to: string, change: (text: string) => string) {
  for (const entry of readdirSync(from, { recursive: true, withFileTypes: true })) {
    if (!entry.isFile() || entry.name === "lock") continue;
    const path = join(entry.parentPath, entry.name);
    const target = join(to, relative(from, path));
    mkdirSync(dirname(target), { recursive: true, mode: 0o700 });
    writeFileSync(target, change(readFileSync(path, "utf8")));
  }
}

/** What users see of it, less what follows from the time of day. */
export async function viewOf(grid: TestGrid) {
  const views = MEMBERS.map(async (name) => {
    const admin = await grid.at(name, "admin");
    // The members of an array are written at once, and listed in any order until a restart.
    const listed = (await admin.jobs()).sort((a, b) => (a.id < b.id ? -1 : 1));
    const jobs = listed.map(({ key, id, state, held, exitCode, submittedAt, description }) => {
      const { arguments: words, count, wallTime, payment } = description;
      return { key, id, state, held, exitCode, submittedAt, words, count, wallTime, payment };
    });
    const standing = (await admin.reservations()).filter(({ state }) => state === "Reserved");
    const reservations = standing.map(({ key, id, state, start, end, nodes, bindings }) => {
      return { key, id, state, start, end, nodes, bindings };
    });
    const nodes = name === "dispatcher" ? [] : await admin.nodes();
    const own = name === "dispatcher" ? await admin.budgets() : nodes.map(({ name, state }) => ({ name, state }));
    return [name, { jobs, reservations, own }];
  });
  return JSON.parse(JSON.stringify(Object.fromEntries(await Promise.all(views))));
}
