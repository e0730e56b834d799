import { readFileSync } from "node:fs";
import { mkdir, readdir, rename, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { Low } from "lowdb";
import { causeOf } from "../../wsdl/model/errors.js";
import type { Log } from "../runtime/log.js";
import { SerialQueue } from "../runtime/serial-queue.js";
import { syncFolder } from "../runtime/durability.js";
import { DAMAGED_SUFFIX, lossNotice, parseStored } from "./damage.js";
import { DiskWatch } from "./disk-watch.js";
import { DurableFile, UNFINISHED_SUFFIX } from "./durable-file.js";
import { currentFormat, writeFormat } from "./folder-format.js";
import { lockFolder } from "./folder-lock.js";
import { checkedKey, checkKind, type Collection, type Document, type Store } from "./store.js";

/**
 * A folder with one small file for each document, so that a write costs the same however much is stored. `kind` says
 * whose documents these are, and must be the same each time.
 */
export async function openLowdbStore(folder: string, kind: string, log?: Log): Promise<Store> {
  await makeFolder(folder);
  const unlock = await lockFolder(folder);
  try {
    await checkFormat(folder, kind);
  } catch (error) {
    await unlock();
    throw error;
  }
  const disk = new DiskWatch();
  const collections = new Map<string, Collection<Document>>();
  const collection = <T extends Document>(name: string): Collection<T> => {
    const known = collections.get(name) ?? collectionIn(join(folder, name), disk, log);
    collections.set(name, known);
    return known as Collection<T>;
  };
  return { collection, tenure: disk, close: unlock };
}

export async function makeFolder(folder: string): Promise<void> {
  if (await mkdir(folder, { recursive: true, mode: 0o700 })) await syncFolder(dirname(folder));
}

async function checkFormat(folder: string, kind: string): Promise<void> {
  const format = await currentFormat(folder);
  if (format) checkKind(folder, format.kind, kind);
  else await writeFormat(folder, { kind });
}

export function collectionIn<T extends Document>(folder: string, disk = new DiskWatch(), log?: Log): Collection<T> {
  const fileOf = (key: string): DurableFile<T> => new DurableFile(join(folder, `${checkedKey(key)}.json`));
  const turns = new SerialQueue();
  let isMade = false;
  const make = (): Promise<void> =>
    turns.run(async () => {
      if (isMade) return;
      await makeFolder(folder);
      // Only before the first write: later, an unfinished file is one that is being written.
      for (const name of await readdir(folder)) if (name.endsWith(UNFINISHED_SUFFIX)) await rm(join(folder, name));
      isMade = true;
    });
  const lost: string[] = [];
  return {
    lost,
    async load() {
      await make();
      const documents: T[] = [];
      lost.length = 0;
      for (const name of await readdir(folder)) {
        const [path, [key = ""]] = [join(folder, name), name.split(".")];
        if (name !== `${key}.json` && name !== `${key}.json${DAMAGED_SUFFIX}`) continue;
        const found = name.endsWith(DAMAGED_SUFFIX)
          ? undefined
          : parseStored(textOf(path), basename(folder), key, path);
        if (typeof found === "object") {
          documents.push(found as T);
          continue;
        }
        if (found !== undefined) await rename(path, path + DAMAGED_SUFFIX);
        log?.warn(lossNotice(path, found));
        lost.push(key);
      }
      return documents;
    },
    put: (document) => disk.change(() => make().then(() => new Low(fileOf(document.key), document).write())),
    remove: (key) => disk.change(() => make().then(() => fileOf(key).remove())),
  };
}

/**
 * A file that cannot be opened may well be whole, so that is no damage. Nobody waits for a service that is starting, and
 * trips to the thread pool would take most of its time.
 */
function textOf(path: string): string {
  try {
    return readFileSync(path, { encoding: "utf8" });
  } catch (cause) {
    throw new Error(`${path} cannot be read: ${causeOf(cause)}`, { cause });
  }
}
