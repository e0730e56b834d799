import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { copyStore } from "../../../services/host/store-copy.js";
import { openLowdbStore } from "../../../services/store/lowdb-store.js";
import { scratchFolder } from "../../support/scratch.js";

async function stateWith(key: string) {
  const folder = scratchFolder();
  const store = await openLowdbStore(folder, "site");
  for (const name of ["jobs", "of-a-later-version"]) await store.collection(name).put({ key });
  await store.close();
  mkdirSync(join(folder, "runs", key), { recursive: true });
  return folder;
}

test("every collection is copied, and the target's runs stay", async () => {
  const [from, to] = [await stateWith("new"), await stateWith("old")];
  expect(await copyStore(from, to, { replace: true })).toMatchObject({
    collections: { jobs: 1, "of-a-later-version": 1 },
    replaced: 2,
  });
  expect(["jobs", "runs"].map((name) => readdirSync(join(to, name)))).toEqual([["new.json"], ["old"]]);
});

test("a copy that is cut short is neither served nor copied, and can be repeated", async () => {
  const [from, to] = [await stateWith("new"), join(scratchFolder(), "backup")];
  await copyStore(await stateWith("old"), to, {});
  const obstacle = join(to, "jobs/new.json.tmp");
  mkdirSync(obstacle);
  await expect(copyStore(from, to, { replace: true })).rejects.toThrow("EISDIR");
  await expect(openLowdbStore(to, "site")).rejects.toThrow("was cut short");
  await expect(copyStore(to, from, { replace: true })).rejects.toThrow("was cut short");
  rmSync(obstacle, { recursive: true });
  await copyStore(from, to, {});
  expect(readdirSync(join(to, "jobs"))).toEqual(["new.json"]);
});

test("a mistaken end is refused, and nothing is made", async () => {
  const [state, other] = [await stateWith("a"), scratchFolder()];
  writeFileSync(join(other, "thesis.tex"), "");
  const missing = join(other, "missing");
  for (const [from, to, message] of [
    [missing, state, "there is no state of"],
    [other, missing, "there is no state of"],
    [state, `${state}/.`, "FROM and TO are both"],
    [state, other, "has files, and is no state folder"],
    [state, `${missing}.yaml`, "no such file"],
    [state, "postgres://127.0.0.1/grid", "say with --name which service"],
  ] as const)
    await expect(copyStore(from, to, { replace: true })).rejects.toThrow(message);
  expect([readdirSync(other), existsSync(join(state, "jobs/a.json"))]).toEqual([["thesis.tex"], true]);
});
