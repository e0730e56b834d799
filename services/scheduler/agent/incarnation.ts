import { randomUUID } from "node:crypto";
import type { Store } from "../../store/store.js";

/** An id that lasts as long as the site's state, so that a dispatcher can tell a restart from a loss. */
export async function incarnationOf(store: Store): Promise<string> {
  const documents = store.collection<{ key: string; id: string }>("identity");
  const [known] = await documents.load();
  if (known) return known.id;
  const id = randomUUID();
  await documents.put({ key: "incarnation", id });
  return id;
}
