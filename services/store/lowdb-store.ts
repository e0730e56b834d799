import { mkdir, readdir, rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { Low } from "lowdb";
import { DurableFile, syncFolder, UNFINISHED_SUFFIX } from "./durable-file.js";
import { lockFolder } from "./folder-lock.js";
import type { Collection, Document, Store } from "./store.js";

export const FORMAT_VERSION = 1;

interface Format {
  readonly version: number;
  readonly kind: string;
}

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

async function makeFolder(folder: string): Promise<void> {
  if (await mkdir(folder, { recursive: true, mode: 0o700 })) await syncFolder(dirname(folder));
}

async function checkFormat(folder: string, kind: string): Promise<void> {
  const current: Format = { version: FORMAT_VERSION, kind };
  const format = new Low(new DurableFile<Format>(join(folder, "format.json")), current);
  await format.read();
  if (format.data === current) return format.write();
  if (format.data.version !== FORMAT_VERSION) {
    throw new Error(
      `${folder} is in format ${format.data.version}; this gridslot reads ${FORMAT_VERSION}, so upgrade it`,
    );
  }
  if (format.data.kind !== kind)
    throw new Error(`${folder} holds the state of a ${format.data.kind}, not of a ${kind}`);
}

function collectionIn<T extends Document>(folder: string): Collection<T> {
  const fileOf = (key: string): DurableFile<T> => {
    if (!/^[\w-]+$/.test(key)) throw new Error(`"${key}" cannot be a document's key`);
    return new DurableFile(join(folder, `${key}.json`));
  };
  return {
    async load() {
      await makeFolder(folder);
      const documents: T[] = [];
      for (const name of await readdir(folder)) {
        if (name.endsWith(UNFINISHED_SUFFIX)) await rm(join(folder, name));
        const document = name.endsWith(".json") && (await new DurableFile<T>(join(folder, name)).read());
        if (document) documents.push(document);
      }
      return documents;
    },
    put: async (document) => new Low(fileOf(document.key), document).write(),
    remove: async (key) => fileOf(key).remove(),
  };
}
