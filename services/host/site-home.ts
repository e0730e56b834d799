// Only its state folder knows which of a site's jobs have been started. With documents from one place and a folder from
// another, each running job would be started again. So the two share an id.
import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { join } from "node:path";
import { DurableFile } from "../store/durable-file.js";
import type { Entry, Store } from "../store/store.js";

export const HOME = "home";

interface Home {
  readonly key: string;
  readonly id: string;
  /** For people. */
  readonly place: string;
}

const pathIn = (stateDir: string): string => join(stateDir, "home.json");

export function checkHome(stateDir: string, { json }: Entry): Promise<void> {
  return requireHome(stateDir, JSON.parse(json) as Home);
}

export async function settleHome(stateDir: string, store: Store): Promise<void> {
  const homes = store.collection<Home>(HOME);
  const [known] = await homes.load();
  if (known) await requireHome(stateDir, known);
  const home = { key: "runs", id: known?.id ?? randomUUID(), place: `${stateDir} on ${hostname()}` };
  if (!known) await new DurableFile(pathIn(stateDir)).write({ id: home.id });
  if (home.place !== known?.place) await homes.put(home);
}

async function requireHome(stateDir: string, { id, place }: Home): Promise<void> {
  if ((await new DurableFile<{ id?: string }>(pathIn(stateDir)).read())?.id === id) return;
  throw new Error(
    `this site's runs are in the state folder that was ${place}, and ${stateDir} is another; use that one, or if it ` +
      `is lost, write ${JSON.stringify({ id })} into ${pathIn(stateDir)}, which starts the jobs that were running again`,
  );
}
