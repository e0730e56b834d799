import { randomBytes } from "node:crypto";
import { chmodSync, existsSync, lstatSync, mkdirSync, readdirSync, rmdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { causeOf, Refusal } from "../../wsdl/model/errors.js";
import type { SiteFolder } from "../../wsdl/torque/spool.js";

/** Whoever could swap one of these folders could pose as the site, so they must be ours alone. */
export function prepareSpool(folder: SiteFolder): void {
  try {
    if (!existsSync(folder.spool)) makeFolder(folder.spool, 0o755);
    const { uid, mode } = statSync(folder.spool);
    // A sticky one is no better: anyone could make the folder of a site that has not started yet.
    const isShared = (mode & 0o022) !== 0;
    if (isShared || ![0, process.geteuid?.()].includes(uid)) throw new Error("another account can write to it");
    makeFolder(folder.path, 0o755);
    makeFolder(folder.jobs, 0o711);
    makeFolder(folder.proofs, 0o1733);
    for (const name of readdirSync(folder.proofs)) removeProof(join(folder.proofs, name));
  } catch (cause) {
    throw new Error(`${folder.spool} cannot be the spool for TORQUE's commands: ${causeOf(cause)}`, { cause });
  }
}

function makeFolder(path: string, mode: number): void {
  mkdirSync(path, { recursive: true });
  const found = lstatSync(path);
  if (!found.isDirectory() || found.uid !== process.geteuid?.())
    throw new Error(`${path} is not the service's own folder`);
  chmodSync(path, mode);
}

/**
 * Node cannot ask a socket for its peer's uid, so the peer makes a folder whose name only it has been told. A file would
 * not do: one of someone else's can be linked or moved here. A folder cannot be linked, and can be moved here only by
 * someone who may write to it.
 */
export class Proof {
  readonly name = randomBytes(16).toString("hex");

  constructor(private readonly parent: string) {}

  uid(): number {
    const found = lstatSync(join(this.parent, this.name), { throwIfNoEntry: false });
    // On a file system of their own, a user can give a folder any owner.
    if (found?.isDirectory() && (found.mode & 0o077) === 0 && found.dev === lstatSync(this.parent).dev)
      return found.uid;
    throw new Refusal("unauthenticated", "the command has not shown whose it is");
  }

  remove(): void {
    removeProof(join(this.parent, this.name));
  }
}

function removeProof(path: string): void {
  try {
    rmdirSync(path);
  } catch {
    // It is not there, or its owner has filled it. What a user controls is never walked with the service's rights.
  }
}
