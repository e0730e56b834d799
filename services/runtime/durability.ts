import { closeSync, fsync, open, openSync } from "node:fs";
import { promisify } from "node:util";

// Plain descriptors, so that only what waits for the disk takes a trip to the thread pool, which costs more than the rest.

export const openFile: (path: string, flags: string, mode: number) => Promise<number> = promisify(open);
export const sync: (descriptor: number) => Promise<void> = promisify(fsync);

export async function syncFolder(path: string): Promise<void> {
  const folder = openSync(path, "r");
  await sync(folder).finally(() => closeSync(folder));
}
