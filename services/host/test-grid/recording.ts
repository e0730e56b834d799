import { appendFileSync, writeFileSync } from "node:fs";
import { mkdir, readdir } from "node:fs/promises";
import { join } from "node:path";
import { causeOf, Refusal } from "../../../wsdl/model/errors.js";
import type { Exchange } from "../../wsrf/routes.js";

const [PRIVATE_FOLDER, PRIVATE_FILE] = [0o700, 0o600];
const DIGITS = 5;

/** Saves an exchange. It does so at once, so that a client that has its reply finds the files. */
export type Recorder = (member: string, exchange: Exchange) => void;

/** The numbers go on from those of an earlier run. Jobs' environments may hold secrets, so the files are private. */
export async function openRecorder(folder: string): Promise<Recorder> {
  let last: number;
  try {
    await mkdir(folder, { recursive: true, mode: PRIVATE_FOLDER });
    appendFileSync(join(folder, "index.jsonl"), "", { mode: PRIVATE_FILE });
    last = (await readdir(folder)).reduce((most, name) => Math.max(most, Number(/^(\d+)-/.exec(name)?.[1] ?? 0)), 0);
  } catch (cause) {
    throw new Refusal("invalid", `cannot record in ${folder}: ${causeOf(cause)}`, { cause });
  }
  return (member, { request, reply, headers, details }) => {
    const name = `${String(++last).padStart(DIGITS, "0")}-${member}-${details.operation ?? "unknown"}`;
    for (const [part, text] of Object.entries({ request, reply })) {
      if (text !== undefined)
        writeFileSync(join(folder, `${name}.${part}.xml`), text, { mode: PRIVATE_FILE, flag: "wx" });
    }
    const line = JSON.stringify({ name, time: new Date().toISOString(), member, ...details, headers });
    appendFileSync(join(folder, "index.jsonl"), `${line}\n`, { mode: PRIVATE_FILE });
  };
}
