import { KeyedQueues, SerialQueue } from "../runtime/serial-queue.js";
import type { Collection, Document, Store } from "./store.js";

/** Documents that are numbered in the order of their creation. */
export interface Row extends Document {
  readonly number: number;
  /** Orders the rows that share a number. */
  readonly index?: number;
}

/** The rows that have a value, in the order in which they came to have it. */
export interface Index<T> {
  (value: string): T[];
  /** Those that any row has. */
  values(): Iterable<string>;
}

/** A lost row may have had the highest number, and nothing says how high that was. */
const NUMBERS_SKIPPED_AFTER_LOSS = 1000;

type Watcher<T> = (before: T | undefined, after: T | undefined) => void;

/**
 * A collection with all of its rows in memory. Memory changes only after the store has, so nobody reads what a crash
 * could take back.
 */
export class Table<T extends Row> {
  private readonly rows = new Map<string, T>();
  private readonly watchers: Watcher<T>[] = [];
  private lastNumber: number;
  private readonly writes = new KeyedQueues();
  private readonly floorWrites = new SerialQueue();

  private constructor(
    private readonly documents: Collection<T>,
    private readonly floors: Collection<Row>,
    /** The highest number that may have left with a removed row. */
    private floor: Row,
    rows: T[],
  ) {
    for (const row of rows.sort(byNumber)) this.rows.set(row.key, row);
    this.lastNumber = Math.max(floor.number, rows.at(-1)?.number ?? 0);
  }

  static async open<T extends Row>(store: Store, name: string): Promise<Table<T>> {
    const documents = store.collection<T>(name);
    const floors = store.collection<Row>("numbers");
    const floor = (await floors.load()).find(({ key }) => key === name) ?? { key: name, number: 0 };
    const table = new Table(documents, floors, floor, await documents.load());
    if (table.lost.length > 0) await table.raiseFloor((table.lastNumber += NUMBERS_SKIPPED_AFTER_LOSS));
    return table;
  }

  /** The keys of rows that were damaged. */
  get lost(): readonly string[] {
    return this.documents.lost ?? [];
  }

  /** Never one that was given before, even if its row is gone. */
  nextNumber(least = 1): number {
    return (this.lastNumber = Math.max(least, this.lastNumber + 1));
  }

  get(key: string | undefined): T | undefined {
    return key === undefined ? undefined : this.rows.get(key);
  }

  all(): T[] {
    return [...this.rows.values()];
  }

  put(row: T): Promise<void> {
    return this.writes.run(row.key, () => this.write(row));
  }

  /** `change` sees the row as every earlier write left it. A row that is gone, or comes out the same, is not written. */
  update(key: string, change: (row: T) => T): Promise<void> {
    return this.writes.run(key, async () => {
      const before = this.rows.get(key);
      const after = before && change(before);
      if (after && JSON.stringify(after) !== JSON.stringify(before)) await this.write(after);
    });
  }

  remove(key: string): Promise<void> {
    return this.writes.run(key, async () => {
      const before = this.rows.get(key);
      if (!before) return;
      await this.raiseFloor(before.number);
      await this.documents.remove(key);
      this.rows.delete(key);
      for (const watcher of this.watchers) watcher(before, undefined);
    });
  }

  watch(watcher: Watcher<T>): void {
    this.watchers.push(watcher);
  }

  watchKeys(onChange: (key: string) => void): void {
    this.watch((before, after) => onChange((after ?? before)?.key ?? ""));
  }

  index(valuesOf: (row: T) => string | readonly string[] | undefined): Index<T> {
    const groups = new Map<string, Map<string, T>>();
    const listed = (row: T | undefined): readonly string[] => {
      const values = row && valuesOf(row);
      return typeof values === "string" ? [values] : (values ?? []);
    };
    const update: Watcher<T> = (before, after) => {
      const current = listed(after);
      for (const value of listed(before)) {
        if (before && !current.includes(value)) groups.get(value)?.delete(before.key);
        if (groups.get(value)?.size === 0) groups.delete(value);
      }
      for (const value of current)
        if (after) groups.set(value, (groups.get(value) ?? new Map<string, T>()).set(after.key, after));
    };
    for (const row of this.rows.values()) update(undefined, row);
    this.watch(update);
    const rowsWith = (value: string): T[] => [...(groups.get(value)?.values() ?? [])];
    return Object.assign(rowsWith, { values: () => groups.keys() });
  }

  private async write(row: T): Promise<void> {
    await this.documents.put(row);
    const before = this.rows.get(row.key);
    this.rows.set(row.key, row);
    for (const watcher of this.watchers) watcher(before, row);
  }

  private raiseFloor(number: number): Promise<void> {
    return this.floorWrites.run(async () => {
      if (number <= this.floor.number) return;
      const floor = { ...this.floor, number: this.lastNumber };
      await this.floors.put(floor);
      this.floor = floor;
    });
  }
}

export function byNumber(a: Row, b: Row): number {
  return a.number - b.number || (a.index ?? 0) - (b.index ?? 0);
}
