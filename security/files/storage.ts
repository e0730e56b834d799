import { randomUUID } from "node:crypto";
import { link, mkdir, open, readFile, rename, rm } from "node:fs/promises";
import { dirname } from "node:path";
import { Refusal, causeOf } from "../../wsdl/model/errors.js";

export const PRIVATE = 0o600;
export const PUBLIC = 0o644;

/** Reads and parses a file. Any failure names what the file is for, its path and the cause. */
export async function loadFile<Content>(
  role: string,
  path: string,
  parse: (bytes: Buffer) => Content | Promise<Content>,
): Promise<Content> {
  try {
    return await parse(await readFile(path));
  } catch (cause) {
    throw new Refusal("invalid", `cannot use the ${role} ${path}: ${causeOf(cause)}`, { cause });
  }
}

/** Writes a file that must not exist yet. */
export function createFile(path: string, text: string, mode: number): Promise<void> {
  return writeWhole(path, text, mode, link);
}

/** Takes the place of whatever is at `path`; a symbolic link there is replaced, not followed. */
export function replaceFile(path: string, text: string, mode: number): Promise<void> {
  return writeWhole(path, text, mode, rename);
}

/** No reader sees a part of the file, or sees it under a wider mode. */
async function writeWhole(path: string, text: string, mode: number, putInPlace: typeof rename): Promise<void> {
  const draft = `${path}.${randomUUID()}.tmp`;
  try {
    await mkdir(dirname(path), { recursive: true });
    const file = await open(draft, "wx", mode);
    try {
      await file.writeFile(text);
      await file.sync();
      await putInPlace(draft, path);
    } finally {
      await file.close();
      await rm(draft, { force: true });
    }
  } catch (cause) {
    throw new Refusal("invalid", `cannot write ${path}: ${causeOf(cause)}`, { cause });
  }
}
