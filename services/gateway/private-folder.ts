import { constants } from "node:fs";
import { mkdir, open, type FileHandle } from "node:fs/promises";
import { join } from "node:path";
import { causeOf } from "../../wsdl/model/errors.js";

const OWNER_ONLY = 0o700;

/**
 * Opens the folder of the two sockets between a container and its gateway. Whoever can reach them can pose as any user,
 * so it must be this account's alone.
 */
export async function openPrivateFolder(stateDir: string): Promise<FileHandle> {
  const path = join(stateDir, "gateway");
  let folder: FileHandle | undefined;
  try {
    await mkdir(path, { recursive: true, mode: OWNER_ONLY });
    folder = await open(path, constants.O_RDONLY | constants.O_DIRECTORY | constants.O_NOFOLLOW);
    if ((await folder.stat()).uid !== process.geteuid?.()) {
      throw new Error("it belongs to another account; run the service and its gateway as the same one");
    }
    await folder.chmod(OWNER_ONLY);
    return folder;
  } catch (cause) {
    await folder?.close();
    throw new Error(`${path} cannot hold the legacy gateway's sockets: ${causeOf(cause)}`, { cause });
  }
}

/** By the open folder's descriptor: a socket's path may have only 107 bytes, and that folder is the one we checked. */
export function socketOf(listener: "container" | "gateway", descriptor: number): string {
  return `/proc/self/fd/${descriptor}/${listener}.sock`;
}
