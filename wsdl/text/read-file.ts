import { readFile } from "node:fs/promises";
import { causeOf, Refusal } from "../model/errors.js";
import { decodeText } from "./decode.js";

/** Reads and parses a file that a user named, and puts its name on whatever goes wrong. */
export async function parseFile<T>(path: string, parse: (bytes: Uint8Array) => T): Promise<T> {
  try {
    return parse(await readFile(path));
  } catch (cause) {
    throw new Refusal("invalid", `${path}: ${causeOf(cause)}`, { cause });
  }
}

export function parseTextFile<T>(path: string, parse: (text: string) => T): Promise<T> {
  return parseFile(path, (bytes) => parse(decodeText(bytes)));
}
