import { closeSync, constants, openSync } from "node:fs";
import { join } from "node:path";

export const DEFAULT_SPOOL = "/var/spool/gridslot";

const SOCKET = "socket";
const LONGEST_SOCKET_PATH = 100;
/** Linux's O_PATH, which needs no right to list the folder. Node has no name for it. */
const ONLY_AS_PATH = 0o10000000;

/** A site's folder in the spool, which every local account can reach. */
export class SiteFolder {
  readonly path: string;
  readonly socket: string;
  /** Where a command shows whose it is. */
  readonly proofs: string;
  /** The scripts and node files of running jobs. */
  readonly jobs: string;

  constructor(
    readonly spool: string,
    readonly site: string,
  ) {
    this.path = join(spool, site);
    this.socket = join(this.path, SOCKET);
    this.proofs = join(this.path, "proofs");
    this.jobs = join(this.path, "jobs");
  }

  /** The kernel cuts a socket's path short, so a deep folder is reached through a descriptor, until `release`. */
  socketAddress(): { address: string; release(): void } {
    if (Buffer.byteLength(this.socket) <= LONGEST_SOCKET_PATH)
      return { address: this.socket, release: () => undefined };
    const folder = openSync(this.path, ONLY_AS_PATH | constants.O_DIRECTORY);
    return { address: `/proc/self/fd/${folder}/${SOCKET}`, release: () => closeSync(folder) };
  }
}
