import { chmodSync, lstatSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { causeOf } from "../../wsdl/model/errors.js";
import { listOf } from "../../wsdl/text/phrases.js";
import { shellWord } from "../../wsdl/text/shell.js";
import { GLOBUS_COMMANDS } from "../globus/names.js";
import { TORQUE_COMMANDS } from "../torque/names.js";

export const SHIMS = [...TORQUE_COMMANDS, ...GLOBUS_COMMANDS];

/** By this a shim is told from a file that must be left alone, such as TORQUE's own command. */
const HEADER = '#!/bin/sh\n# Written by "gridslot shims".\n';
const MAIN = fileURLToPath(new URL("main.js", import.meta.url));

/** Writes none if another file is in the way of one. Gives the folder's absolute path. */
export function writeShims(dir: string): string {
  const folder = resolve(dir);
  try {
    mkdirSync(folder, { recursive: true });
    const taken = SHIMS.filter((name) => !isFreeForShim(join(folder, name)));
    if (taken.length > 0)
      throw new Error(`gridslot did not write the ${listOf(taken)} there, and will not replace it; use another folder`);
    for (const name of SHIMS) replaceFile(join(folder, name), shimFor(name));
    return folder;
  } catch (cause) {
    throw new Error(`${folder}: ${causeOf(cause)}`, { cause });
  }
}

function isFreeForShim(path: string): boolean {
  const found = lstatSync(path, { throwIfNoEntry: false });
  return !found || (found.isFile() && readFileSync(path, "latin1").startsWith(HEADER));
}

/** A tool may be running the old shim at this moment. */
function replaceFile(path: string, text: string): void {
  const draft = `${path}.${process.pid}.new`;
  writeFileSync(draft, text, { flag: "wx" });
  try {
    // For every account, whatever the umask.
    chmodSync(draft, 0o755);
    renameSync(draft, path);
  } finally {
    rmSync(draft, { force: true });
  }
}

function programFor(name: string): string {
  if (!TORQUE_COMMANDS.includes(name)) return `${shellWord(MAIN)} ${name}`;
  return shellWord(fileURLToPath(new URL(`../torque/bundles/${name}.cjs`, import.meta.url)));
}

/** Cron and Globus's job manager call these with next to no environment, so a shim relies on none. */
function shimFor(name: string): string {
  const { GRIDSLOT_SPOOL, PBS_DEFAULT } = process.env;
  const spool = shellWord(GRIDSLOT_SPOOL ? resolve(GRIDSLOT_SPOOL) : "");
  // The default site is one of this spool's, and would be wrong in another.
  const needsSite = `[ -z "$PBS_DEFAULT$PBS_SERVER" ] && [ "$GRIDSLOT_SPOOL" = ${spool} ]`;
  const lines = [
    GRIDSLOT_SPOOL && `[ -z "$GRIDSLOT_SPOOL" ] && export GRIDSLOT_SPOOL=${spool}`,
    PBS_DEFAULT && `${needsSite} && export PBS_DEFAULT=${shellWord(PBS_DEFAULT)}`,
    `exec ${shellWord(process.execPath)} ${programFor(name)} "$@"`,
  ];
  return `${HEADER}${lines.filter(Boolean).join("\n")}\n`;
}
