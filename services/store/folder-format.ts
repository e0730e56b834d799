import { join } from "node:path";
import { DurableFile } from "./durable-file.js";

const FORMAT_VERSION = 1;

export interface Format {
  readonly version: number;
  readonly kind: string;
  /** The service has kept its documents in this database since, so those in the folder are out of date. */
  readonly movedTo?: string;
  /** A copy into the folder has begun, and not ended. */
  readonly unfinished?: true;
}

const fileIn = (folder: string): DurableFile<Format> => new DurableFile(join(folder, "format.json"));

export async function readFormat(folder: string): Promise<Format | undefined> {
  const format = (await fileIn(folder).read()) ?? undefined;
  if (format && format.version !== FORMAT_VERSION)
    throw new Error(`${folder} is in format ${format.version}; this gridslot reads ${FORMAT_VERSION}, so upgrade it`);
  return format;
}

export function writeFormat(folder: string, format: Omit<Format, "version">): Promise<void> {
  return fileIn(folder).write({ version: FORMAT_VERSION, ...format });
}

/** The format of a folder whose documents can be relied on. */
export async function currentFormat(folder: string): Promise<Format | undefined> {
  const format = await readFormat(folder);
  if (format?.unfinished) throw new Error(`a copy into ${folder} was cut short; run gridslot store copy again`);
  if (format?.movedTo === undefined) return format;
  const wayOut = "name that as the store, or bring the state back with gridslot store copy --replace";
  throw new Error(`the state of ${folder} has moved to ${format.movedTo}; ${wayOut}`);
}
