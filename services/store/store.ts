export interface Document {
  /** Letters, digits and hyphens. */
  readonly key: string;
}

/**
 * JSON documents by key. A promise resolves only once its change would survive a power cut. A change that was under
 * way at a crash may yet be found by the next process. So may one that was rejected, unless a later one has succeeded.
 */
export interface Collection<T extends Document> {
  /** Sets aside what is damaged. */
  load(): Promise<T[]>;
  /** After `load`: the keys of all that were ever set aside, and that nobody has cleared away. */
  readonly lost?: readonly string[];
  put(document: T): Promise<void>;
  remove(key: string): Promise<void>;
}

/** Open in one process at a time. */
export interface Store {
  collection<T extends Document>(name: string): Collection<T>;
  /** Only where the store can be lost: to another process, or to a failing disk. */
  readonly tenure?: Tenure;
  close(): Promise<void>;
}

export interface Tenure {
  /** Resolves, with the cause, once the store is no longer this process's. */
  readonly ended: Promise<Error>;
  /** Throws unless the store is known to have been this process's a moment ago. */
  check(): void;
}

/** Its message is fit for a user. It is no Refusal, since the dispatcher would take that for a site's answer. */
export class StoreUnavailable extends Error {}

/** A document as it is stored. */
export interface Entry {
  readonly collection: string;
  readonly key: string;
  readonly json: string;
}

/** A service's documents at one instant. */
export interface Snapshot {
  readonly kind: string;
  readonly entries: readonly Entry[];
  /** The process that has the store open, and may have changed it since. */
  readonly holder?: string;
}

/** A store as a whole, from outside its service. */
export interface Archive {
  /** For messages. */
  readonly title: string;
  /** Reads some collections, and changes and locks nothing. Like `read`, it gives nothing if there is no store. */
  peek(collections: readonly string[]): Promise<Snapshot | undefined>;
  read(): Promise<Snapshot | undefined>;
  /** Refuses a store that is in use. `approve` is told how many documents would be lost, and may throw. */
  write(snapshot: Snapshot, approve: (documents: number) => void): Promise<void>;
}

export const KEY = /^[\w-]+$/;

export function checkedKey(key: string): string {
  if (!KEY.test(key)) throw new Error(`"${key}" cannot be a document's key`);
  return key;
}

export function checkKind(title: string, found: string, wanted: string): void {
  if (found !== wanted) throw new Error(`${title} holds the state of a ${found}, not of a ${wanted}`);
}
