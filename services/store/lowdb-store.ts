import { mkdir, readdir, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { Low } from "lowdb";
import { SerialQueue } from "../runtime/serial-queue.js";
import { DurableFile, syncFolder, UNFINISHED_SUFFIX } from "./durable-file.js";
import { currentFormat, writeFormat } from "./folder-format.js";
import { lockFolder } from "./folder-lock.js";
import { checkedKey, checkKind, type Collection, type Document, type Store } from "./store.js";

/**
 * A folder with one small file for each document, so that a write costs the same however much is stored. `kind` says
 * whose documents these are, and must be the same each time.
 */
export async function openLowdbStore(folder: string, kind: string): Promise<Store> {
  await makeFolder(folder);
  const unlock = await lockFolder(folder);
  try {
    await checkFormat(folder, kind);
  } catch (error) {
    await unlock();
    throw error;
  }
  return { collection: (name) => collectionIn(join(folder, name)), close: unlock };
}

export async function makeFolder(folder: string): Promise<void> {
  if (await mkdir(folder, { recursive: true, mode: 0o700 })) await syncFolder(dirname(folder));
}

async function checkFormat(folder: string, kind: string): Promise<void> {
  const format = await currentFormat(folder);
  if (format) checkKind(folder, format.kind, kind);
  else await writeFormat(folder, { kind });
}

export function collectionIn<T extends Document>(folder: string): Collection<T> {
  const fileOf = (key: string): DurableFile<T> => new DurableFile(join(folder, `${checkedKey(key)}.json`));
  const turns = new SerialQueue();
  let isMade = false;
  const make = (): Promise<void> =>
    turns.run(async () => {
      if (!isMade) await makeFolder(folder);
      isMade = true;
    });
  return {
    async load() {
      await make();
      const documents: T[] = [];
      for (const name of await readdir(folder)) {
        if (name.endsWith(UNFINISHED_SUFFIX)) await rm(join(folder, name));
        const document = name.endsWith(".json") && (await new DurableFile<T>(join(folder, name)).read());
        if (document) documents.push(document);
      }
      return documents;
    },
    put: (document) => make().then(() => new Low(fileOf(document.key), document).write()),
    remove: (key) => make().then(() => fileOf(key).remove()),
  };
}
