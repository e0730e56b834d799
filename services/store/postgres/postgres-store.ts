import { messageOf } from "../../../wsdl/model/errors.js";
import { checkedKey, type Collection, type Document, type Entry, type Store } from "../store.js";
import type { Change } from "./documents.js";
import { Lease } from "./lease.js";
import { awaitTenure, type PostgresOptions } from "./standby.js";

/** One row for each document. It resolves once no other process has the service, which may be never. */
export async function openPostgresStore(options: PostgresOptions): Promise<Store> {
  const lease = new Lease(await awaitTenure(options), options);
  const write = sharingCommits(lease);
  const parse = ({ collection, key, json }: Entry): unknown => {
    try {
      return JSON.parse(json);
    } catch (cause) {
      throw new Error(`${collection}/${key} in ${String(options.url)} cannot be read: ${messageOf(cause)}`, { cause });
    }
  };
  return {
    collection: <T extends Document>(collection: string): Collection<T> => ({
      load: async () => (await lease.read(collection)).map(parse) as T[],
      put: async (document) => write({ collection, key: checkedKey(document.key), json: JSON.stringify(document) }),
      remove: async (key) => write({ collection, key: checkedKey(key), json: null }),
    }),
    tenure: lease,
    close: () => lease.close(),
  };
}

/** Changes that come while a commit is under way share the next, and so its wait for the disk. */
function sharingCommits(lease: Lease): (change: Change) => Promise<void> {
  let next: { changes: Change[]; committed: Promise<void> } | undefined;
  return (change) => {
    if (!next) {
      const changes: Change[] = [];
      next = { changes, committed: lease.commit(() => ((next = undefined), changes)) };
    }
    next.changes.push(change);
    return next.committed;
  };
}
