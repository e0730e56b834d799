import { setTimeout as sleep } from "node:timers/promises";
import type { Duration } from "../../wsdl/model/time.js";
import type { Log } from "../runtime/log.js";
import { FolderArchive } from "../store/folder-archive.js";
import { readFormat, writeFormat } from "../store/folder-format.js";
import { FolderInUse, lockFolder } from "../store/folder-lock.js";
import { makeFolder, openLowdbStore } from "../store/lowdb-store.js";
import type { DatabaseArchive } from "../store/postgres/database-archive.js";
import type { DatabaseUrl } from "../store/postgres/url.js";
import { checkKind, type Archive, type Snapshot, type Store } from "../store/store.js";
import { startAll } from "./closers.js";
import type { Config } from "./config-schema.js";
import { checkHome, HOME, settleHome } from "./site-home.js";

const FOLDER_RETRY_INTERVAL: Duration = 200;

/** With a database it resolves only once this process is the active one. */
export async function openStore(config: Config, log: Log): Promise<Store> {
  const { store: url, name, role: kind, stateDir, takeOverAfter: patience } = config;
  let store!: Store;
  const running = await startAll(async (onClose) => {
    if (url) {
      // Before the wait: a standby that could never serve must say so now, and must not unseat one that can.
      const isNew = !(await checkStore(config, await databaseArchive(url, name, patience)));
      if (isNew) log.info(`${String(url)} has no state of ${name} yet, so it starts afresh`);
      await makeFolder(stateDir);
      if (kind === "site") onClose(await awaitFolder(stateDir, log));
      const { openPostgresStore } = await import("../store/postgres/postgres-store.js");
      store = await openPostgresStore({ url, name, kind, patience, log });
    } else store = await openLowdbStore(stateDir, kind, log);
    onClose(() => store.close());
    if (kind === "site") await settleHome(stateDir, store);
    if (url) await writeFormat(stateDir, { kind, movedTo: String(url) });
  });
  return { ...store, close: () => running.close() };
}

export async function archiveOf({ store, name, stateDir }: Config): Promise<Archive> {
  return store ? databaseArchive(store, name) : new FolderArchive(stateDir);
}

export async function databaseArchive(url: DatabaseUrl, name: string, patience?: Duration): Promise<DatabaseArchive> {
  const { DatabaseArchive } = await import("../store/postgres/database-archive.js");
  return new DatabaseArchive(url, name, patience);
}

/** Throws if the service could not use its store, and changes nothing. Gives nothing if the store is yet to be made. */
export async function checkStore({ store, role, stateDir }: Config, archive: Archive): Promise<Snapshot | undefined> {
  const [found, format] = [await archive.peek([HOME]), await readFormat(stateDir)];
  if (format) checkKind(stateDir, format.kind, role);
  if (found) checkKind(archive.title, found.kind, role);
  if (found?.entries[0]) await checkHome(stateDir, found.entries[0]);
  if (store && !found && (await new FolderArchive(stateDir).hasOwnState())) {
    const wayOut = `bring it over with gridslot store copy ${stateDir} CONFIG, or name another stateDir`;
    throw new Error(`${stateDir} has state, and there is none of ${archive.title}; ${wayOut}`);
  }
  return found;
}

/** A site's jobs are processes of one machine, so its standby is on the same folder, and waits for that first. */
async function awaitFolder(folder: string, log: Log): Promise<() => Promise<void>> {
  for (let holder: string | undefined; ;) {
    try {
      const unlock = await lockFolder(folder);
      if (holder !== undefined) log.warn(`taking over from ${holder}`);
      return unlock;
    } catch (error) {
      if (!(error instanceof FolderInUse)) throw error;
      if (error.holder !== holder) log.warn(`standing by: ${error.holder} is the active site`);
      holder = error.holder;
      await sleep(FOLDER_RETRY_INTERVAL);
    }
  }
}
