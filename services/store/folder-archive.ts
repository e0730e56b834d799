import { readdir, rm, stat } from "node:fs/promises";
import { basename, join } from "node:path";
import { syncFolder } from "../runtime/durability.js";
import { DurableFile } from "./durable-file.js";
import { currentFormat, readFormat, writeFormat } from "./folder-format.js";
import { lockFolder } from "./folder-lock.js";
import { collectionIn, makeFolder } from "./lowdb-store.js";
import { checkedKey, KEY, type Archive, type Document, type Entry, type Snapshot } from "./store.js";

type Place = Omit<Entry, "json">;

/** A state folder's documents. Its other files, such as runs and uploads, are neither read nor touched. */
export class FolderArchive implements Archive {
  constructor(readonly title: string) {}

  async peek(collections: readonly string[]): Promise<Snapshot | undefined> {
    return this.snapshot((collection) => collections.includes(collection));
  }

  /** Files that are read one by one show one instant only if nobody writes. */
  async read(): Promise<Snapshot | undefined> {
    return (await readFormat(this.title)) && this.locked(() => this.snapshot(() => true));
  }

  async write({ kind, entries }: Snapshot, approve: (documents: number) => void): Promise<void> {
    const folder = this.title;
    await makeFolder(folder);
    if (!(await readFormat(folder)) && (await readdir(folder)).some((name) => name !== "lock"))
      throw new Error(`${folder} has files, and is no state folder; name one that is empty or new`);
    await this.locked(async () => {
      const old = await this.places();
      approve((await readFormat(folder))?.unfinished ? 0 : old.length);
      await writeFormat(folder, { kind, unfinished: true });
      for (const place of old) await rm(this.pathOf(place));
      for (const name of new Set(old.map(({ collection }) => collection))) await syncFolder(join(folder, name));
      for (const { collection, json } of entries)
        await collectionIn(join(folder, checkedKey(collection))).put(JSON.parse(json) as Document);
      await writeFormat(folder, { kind });
    });
  }

  /** Whether it has documents that no database has superseded. */
  async hasOwnState(): Promise<boolean> {
    const format = await readFormat(this.title);
    return format !== undefined && format.movedTo === undefined && (await this.places()).length > 0;
  }

  private async snapshot(isWanted: (collection: string) => boolean): Promise<Snapshot | undefined> {
    const format = await currentFormat(this.title);
    if (!format) return undefined;
    const entries: Entry[] = [];
    for (const place of (await this.places()).filter(({ collection }) => isWanted(collection))) {
      const document = await new DurableFile<Partial<Document>>(this.pathOf(place)).read();
      if (!document) continue;
      if (document.key !== place.key) throw new Error(`${this.pathOf(place)} is not the document of that key`);
      entries.push({ ...place, json: JSON.stringify(document) });
    }
    return { kind: format.kind, entries };
  }

  /** Found by their shape, so that no list of the collections has to be kept up. */
  private async places(): Promise<Place[]> {
    const places: Place[] = [];
    for (const collection of await readdir(this.title)) {
      const folder = join(this.title, collection);
      if (!KEY.test(collection) || !(await stat(folder)).isDirectory()) continue;
      for (const name of await readdir(folder))
        if (name.endsWith(".json")) places.push({ collection, key: basename(name, ".json") });
    }
    return places;
  }

  private pathOf({ collection, key }: Place): string {
    return join(this.title, collection, `${key}.json`);
  }

  private async locked<T>(task: () => Promise<T>): Promise<T> {
    const unlock = await lockFolder(this.title);
    return task().finally(unlock);
  }
}
