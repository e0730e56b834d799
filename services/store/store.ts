export interface Document {
  /** Letters, digits and hyphens. */
  readonly key: string;
}

/** JSON documents by key. A promise resolves only once its change would survive a power cut. */
export interface Collection<T extends Document> {
  load(): Promise<T[]>;
  put(document: T): Promise<void>;
  remove(key: string): Promise<void>;
}

/** Open in one process at a time. */
export interface Store {
  collection<T extends Document>(name: string): Collection<T>;
  close(): Promise<void>;
}
