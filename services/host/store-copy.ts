import { existsSync, realpathSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { messageOf, Refusal } from "../../wsdl/model/errors.js";
import { NAME } from "../../wsdl/text/names.js";
import { counted, excerpt } from "../../wsdl/text/phrases.js";
import { FolderArchive } from "../store/folder-archive.js";
import { DatabaseUrl } from "../store/postgres/url.js";
import { checkKind, type Archive } from "../store/store.js";
import type { Config } from "./config-schema.js";
import { loadConfig } from "./config.js";
import { archiveOf, databaseArchive } from "./stores.js";

export interface CopyOptions {
  /** Of the service, in a database that is given by its URL. */
  readonly name?: string;
  readonly replace?: boolean;
}

export interface Copied {
  readonly from: string;
  readonly to: string;
  readonly role: string;
  /** The number of documents in each. */
  readonly collections: Readonly<Record<string, number>>;
  readonly replaced: number;
  readonly sourceInUseBy: string | undefined;
}

interface End {
  readonly config?: Config;
  open(name: string | undefined): Archive | Promise<Archive>;
}

/** Each end is a state folder, a database's URL, or a configuration file, which stands for its service's store. */
export async function copyStore(from: string, to: string, options: CopyOptions): Promise<Copied> {
  const [origin, destination] = [await endAt(from, "FROM"), await endAt(to, "TO")];
  const name = options.name ?? (origin.config ?? destination.config)?.name;
  const [source, target] = [await origin.open(name), await destination.open(name)];
  if (identityOf(source) === identityOf(target)) throw new Refusal("invalid", `FROM and TO are both ${source.title}`);
  const snapshot = await source.read();
  if (!snapshot) throw new Refusal("invalid", `there is no state of ${source.title}`);
  if (destination.config) checkKind(source.title, snapshot.kind, destination.config.role);

  let replaced = 0;
  await target.write(snapshot, (documents) => {
    replaced = documents;
    if (documents === 0 || options.replace) return;
    const place = target instanceof FolderArchive ? target.title : "it";
    throw new Refusal("invalid", `${place} already has ${counted(documents, "document")}; --replace discards them`);
  });
  const collections = new Map<string, number>();
  for (const { collection } of snapshot.entries) collections.set(collection, (collections.get(collection) ?? 0) + 1);
  return {
    from: source.title,
    to: target.title,
    role: snapshot.kind,
    collections: Object.fromEntries([...collections].sort()),
    replaced,
    sourceInUseBy: snapshot.holder,
  };
}

function identityOf(archive: Archive): string {
  return archive instanceof FolderArchive && existsSync(archive.title) ? realpathSync(archive.title) : archive.title;
}

async function endAt(text: string, label: string): Promise<End> {
  if (DatabaseUrl.resembles(text) && !existsSync(text)) return databaseAt(text, label);
  const found = statSync(text, { throwIfNoEntry: false });
  // A misspelt configuration must not become a folder of that name.
  if (found ? found.isDirectory() : !/\.(?:ya?ml|json)$/i.test(text))
    return { open: () => new FolderArchive(resolve(text)) };
  const config = await loadConfig(text);
  return { config, open: () => archiveOf(config) };
}

function databaseAt(text: string, label: string): End {
  let url: DatabaseUrl;
  try {
    url = new DatabaseUrl(text);
  } catch (cause) {
    throw new Refusal("invalid", `${label}: ${messageOf(cause)}`, { cause });
  }
  return {
    open(name) {
      if (name === undefined) throw new Refusal("invalid", `say with --name which service in ${String(url)} is meant`);
      if (!NAME.test(name)) throw new Refusal("invalid", `${excerpt(name)} cannot be a service's name`);
      return databaseArchive(url, name);
    },
  };
}
