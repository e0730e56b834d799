import { DAMAGED_SUFFIX, lossNotice, parseStored } from "../damage.js";
import { checkedKey, type Collection, type Document, type Store } from "../store.js";
import type { Change } from "./documents.js";
import { Lease } from "./lease.js";
import { awaitTenure, type PostgresOptions } from "./standby.js";

/** One row for each document. It resolves once no other process has the service, which may be never. */
export async function openPostgresStore(options: PostgresOptions): Promise<Store> {
  const lease = new Lease(await awaitTenure(options), options);
  const write = sharingCommits(lease);
  const load = async (collection: string, lost: string[]): Promise<Document[]> => {
    const aside = collection + DAMAGED_SUFFIX;
    const placeOf = (name: string, key: string): string => `${name}/${key} in ${String(options.url)}`;
    for (const { key } of await lease.read(aside)) {
      options.log.warn(lossNotice(placeOf(aside, key), undefined));
      lost.push(key);
    }
    const documents: Document[] = [];
    for (const { key, json } of await lease.read(collection)) {
      const found = parseStored(json, collection, key, placeOf(collection, key));
      if (typeof found === "object") {
        documents.push(found);
        continue;
      }
      await lease.commit(() => [
        { collection: aside, key, json },
        { collection, key, json: null },
      ]);
      options.log.warn(lossNotice(placeOf(collection, key), found));
      lost.push(key);
    }
    return documents;
  };
  const collectionOf = <T extends Document>(collection: string, lost: string[]): Collection<T> => ({
    lost,
    load: async () => (await load(collection, lost)) as T[],
    put: async (document) => write({ collection, key: checkedKey(document.key), json: JSON.stringify(document) }),
    remove: async (key) => write({ collection, key: checkedKey(key), json: null }),
  });
  return {
    collection: (name) => collectionOf(name, []),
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
