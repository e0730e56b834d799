import { spawn } from "node:child_process";
import { once } from "node:events";
import { fstatSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import * as durability from "../../../services/runtime/durability.js";
import { openLowdbStore } from "../../../services/store/lowdb-store.js";
import { Table } from "../../../services/store/table.js";
import { scratchFolder } from "../../support/scratch.js";
import { projectRoot } from "../../support/shared.js";

type Note = { key: string; number: number; text: string };

async function withNotes<T>(folder: string, use: (notes: Table<Note>) => T | Promise<T>) {
  const store = await openLowdbStore(folder, "site");
  try {
    return await use(await Table.open<Note>(store, "notes"));
  } finally {
    await store.close();
  }
}

test("rows come back in the order of their numbers, from files that only the service can read", async () => {
  const folder = join(scratchFolder(), "state");
  await withNotes(folder, async (notes) => {
    for (const key of ["z", "a", "m"]) await notes.put({ key, number: notes.nextNumber(), text: "é\n" });
    await notes.remove("m");
  });
  const reopened = await withNotes(folder, (notes) => [
    notes.all().map(({ key, text }) => key + text),
    notes.nextNumber(),
  ]);
  expect(reopened).toEqual([["zé\n", "aé\n"], 4]);
  expect([folder, join(folder, "notes/z.json")].map((path) => statSync(path).mode & 0o077)).toEqual([0, 0]);
});

test("updates that overlap all take effect, and an index follows them", async () => {
  await withNotes(scratchFolder(), async (notes) => {
    const byText = notes.index(({ text }) => text);
    await notes.put({ key: "a", number: 1, text: "" });
    await Promise.all([..."xyz"].map((letter) => notes.update("a", (note) => ({ ...note, text: note.text + letter }))));
    expect([byText("xy"), byText("xyz")]).toEqual([[], [{ key: "a", number: 1, text: "xyz" }]]);
  });
});

test("a write syncs the file, renames it and syncs the folder, and only then is done", async () => {
  const folder = scratchFolder();
  await withNotes(folder, async (notes) => {
    await notes.put({ key: "a", number: 1, text: "" });
    const steps: unknown[] = [];
    const sync = vi.spyOn(durability, "sync");
    onTestFinished(() => sync.mockRestore());
    sync.mockImplementation(async (descriptor) => {
      await nextTurn();
      const synced = fstatSync(descriptor).isFile() ? "file" : "folder";
      steps.push([synced, readdirSync(join(folder, "notes")).sort().at(-1), notes.get("b")]);
    });
    await notes.put({ key: "b", number: 2, text: "" });
    expect([...steps]).toEqual([
      ["file", "b.json.tmp", undefined],
      ["folder", "b.json", undefined],
    ]);
  });
});

test("a write that was cut short leaves the document as it was", async () => {
  const folder = scratchFolder();
  await withNotes(folder, (notes) => notes.put({ key: "a", number: 1, text: "old" }));
  writeFileSync(join(folder, "notes/a.json.tmp"), '{"key":"a","te');
  expect(await withNotes(folder, (notes) => notes.get("a")?.text)).toBe("old");
  expect(readdirSync(join(folder, "notes"))).toEqual(["a.json"]);
});

test("opening a table leaves alone the write that another has under way", async () => {
  const folder = scratchFolder();
  const store = await openLowdbStore(folder, "site");
  onTestFinished(() => store.close());
  await Table.open(store, "notes");
  writeFileSync(join(folder, "numbers/notes.json.tmp"), "");
  await Table.open(store, "others");
  expect(readdirSync(join(folder, "numbers"))).toEqual(["notes.json.tmp"]);
});

test.each([
  ["format.json", '{"version":2,"kind":"site"}', "is in format 2; this gridslot reads 1"],
  ["format.json", '{"version":1,"kind":"dispatcher"}', "holds the state of a dispatcher, not of a site"],
  ["numbers/notes.json", '{"key":', "restore it from a backup, or remove it, which may give the ids"],
])("a folder whose %s is %s is not opened", async (name, content, message) => {
  const folder = scratchFolder();
  await withNotes(folder, () => {});
  writeFileSync(join(folder, name), content);
  await expect(withNotes(folder, () => {})).rejects.toThrow(message);
});

test("after a change that could not be synced nothing more is written, and the service is told to stop", async () => {
  const folder = scratchFolder();
  const store = await openLowdbStore(folder, "site");
  onTestFinished(() => store.close());
  const notes = await Table.open<Note>(store, "notes");
  const sync = vi.spyOn(durability, "sync");
  onTestFinished(() => sync.mockRestore());
  sync.mockResolvedValueOnce().mockRejectedValueOnce(new Error("EIO"));

  for (const key of ["in-doubt", "later"])
    await expect(notes.put({ key, number: 1, text: "" })).rejects.toThrow("disk has failed");
  expect(readdirSync(join(folder, "notes"))).toEqual(["in-doubt.json"]);
  expect((await store.tenure!.ended).message).toMatch("in-doubt.json could not be synced: EIO");
});

test("a key cannot name a file outside its collection", async () => {
  const writing = withNotes(scratchFolder(), (notes) => notes.put({ key: "../format", number: 1, text: "" }));
  await expect(writing).rejects.toThrow("cannot be a document's key");
});

test("a second process is locked out until the first is gone, however it goes", async () => {
  const folder = scratchFolder();
  const script = `const { openLowdbStore } = await import("./dist/services/store/lowdb-store.js");
    globalThis.store = await openLowdbStore(process.argv[1], "site"); console.log("open"); setInterval(() => {}, 1000);`;
  const first = spawn(process.execPath, ["--input-type=module", "-e", script, folder], { cwd: projectRoot });
  onTestFinished(() => void first.kill("SIGKILL"));
  await once(first.stdout, "data");
  await expect(withNotes(folder, () => {})).rejects.toThrow(`is in use by process ${first.pid}`);
  first.kill("SIGKILL");
  await once(first, "exit");
  expect(await withNotes(folder, (notes) => notes.all())).toEqual([]);
});
