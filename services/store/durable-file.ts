import { closeSync, openSync, writeFileSync } from "node:fs";
import { readFile, rename, rm } from "node:fs/promises";
import { dirname } from "node:path";
import type { Adapter } from "lowdb";
import { codeOf, messageOf } from "../../wsdl/model/errors.js";
import { openFile, sync } from "../runtime/durability.js";

export const UNFINISHED_SUFFIX = ".tmp";

/** The change was made, and may or may not survive a power cut. */
export class ChangeInDoubt extends Error {}

/** A JSON file for lowdb. Its own adapter renames without syncing, so a power cut can leave the file empty. */
export class DurableFile<T> implements Adapter<T> {
  constructor(private readonly path: string) {}

  async read(): Promise<T | null> {
    try {
      return JSON.parse(await readFile(this.path, "utf8")) as T;
    } catch (error) {
      if (codeOf(error) === "ENOENT") return null;
      throw new Error(`${this.path} cannot be read: ${messageOf(error)}`, { cause: error });
    }
  }

  async write(data: T): Promise<void> {
    const unfinished = this.path + UNFINISHED_SUFFIX;
    const file = await openFile(unfinished, "w", 0o600);
    try {
      writeFileSync(file, `${JSON.stringify(data)}\n`);
      await sync(file);
    } catch (error) {
      await rm(unfinished, { force: true });
      throw error;
    } finally {
      closeSync(file);
    }
    await this.settle(() => rename(unfinished, this.path));
  }

  remove(): Promise<void> {
    return this.settle(() => rm(this.path, { force: true }));
  }

  /** The folder is opened first, so that only the sync itself can fail once the change is made. */
  private async settle(change: () => Promise<void>): Promise<void> {
    const folder = openSync(dirname(this.path), "r");
    try {
      await change();
      await sync(folder).catch((cause: unknown) => {
        throw new ChangeInDoubt(`the change to ${this.path} could not be synced: ${messageOf(cause)}`, { cause });
      });
    } finally {
      closeSync(folder);
    }
  }
}
