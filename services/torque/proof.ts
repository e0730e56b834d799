import { randomBytes } from "node:crypto";
import { lstatSync, rmdirSync } from "node:fs";
import { join } from "node:path";
import { Refusal } from "../../wsdl/model/errors.js";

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

export function removeProof(path: string): void {
  try {
    rmdirSync(path);
  } catch {
    // It is not there, or its owner has filled it. What a user controls is never walked with the service's rights.
  }
}
