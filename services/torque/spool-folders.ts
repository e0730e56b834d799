import { chmodSync, existsSync, lstatSync, mkdirSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { causeOf } from "../../wsdl/model/errors.js";
import type { SiteFolder } from "../../wsdl/torque/spool.js";
import { removeProof } from "./proof.js";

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
