import { spawnSync } from "node:child_process";
import { open } from "node:fs/promises";
import { join } from "node:path";

const HELD_ELSEWHERE = 75;

export class FolderInUse extends Error {
  constructor(
    folder: string,
    readonly holder: string,
  ) {
    super(`${folder} is in use by ${holder}; stop that one first`);
  }
}

/**
 * Takes the kernel's lock on a folder, and gives the function that releases it. The lock ends with this process however
 * that ends, so it is never stale. Node has no flock(2), but the lock belongs to the open file, which flock(1) inherits.
 */
export async function lockFolder(folder: string): Promise<() => Promise<void>> {
  const file = await open(join(folder, "lock"), "a+", 0o600);
  const { status, error, stderr } = spawnSync("flock", ["--nonblock", "-E", `${HELD_ELSEWHERE}`, "3"], {
    stdio: ["ignore", "ignore", "pipe", file.fd],
    encoding: "utf8",
  });
  if (status === 0) {
    await file.truncate();
    await file.appendFile(`${process.pid}\n`);
    return () => file.close();
  }
  const holder = (await file.readFile("utf8")).trim();
  await file.close();
  if (status === HELD_ELSEWHERE) throw new FolderInUse(folder, `process ${holder}`);
  throw new Error(`${folder} cannot be locked with flock, from util-linux: ${error?.message ?? stderr.trim()}`);
}
