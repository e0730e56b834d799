import { messageOf } from "../../../wsdl/model/errors.js";
import { MINUTE, type Duration } from "../../../wsdl/model/time.js";
import { DAMAGED_SUFFIX } from "../damage.js";
import type { Archive, Entry, Snapshot } from "../store.js";
import { applyChanges, readCollection } from "./documents.js";
import { migrate, MIGRATIONS, schemaVersion } from "./schema.js";
import { beginTenure, findOrAddService, findService, holderOf, isLocked, tryLock } from "./services.js";
import { Session } from "./session.js";
import type { DatabaseUrl } from "./url.js";

export interface ServerFacts {
  readonly fsync: boolean;
  readonly readOnly: boolean;
  /** Whether the role may write gridslot's tables, or make them if there are none. */
  readonly permitted: boolean;
}

/** One service's documents in a database. */
export class DatabaseArchive implements Archive {
  readonly title: string;

  constructor(
    private readonly url: DatabaseUrl,
    private readonly name: string,
    private readonly patience: Duration = MINUTE,
  ) {
    this.title = `${name} in ${String(url)}`;
  }

  peek(collections: readonly string[]): Promise<Snapshot | undefined> {
    return this.connected((session) => session.transaction(() => this.snapshot(session, collections), "snapshot"));
  }

  read(): Promise<Snapshot | undefined> {
    return this.connected((session) => session.transaction(() => this.snapshot(session), "snapshot"));
  }

  /** In one transaction, and as a tenure of its own, so that an active that was cut off cannot write over it. */
  write({ kind, entries }: Snapshot, approve: (documents: number) => void): Promise<void> {
    return this.connected(async (session) => {
      await migrate(session);
      await session.transaction(async () => {
        const row = await findOrAddService(session, this.name, kind);
        if (!(await tryLock(session, row.id))) throw new Error(`it is in use by ${holderOf(row)}; stop that one first`);
        const [old] = await session.query<{ count: number }>(
          "select count(*)::integer from gridslot_documents where service = $1",
          [row.id],
        );
        approve(old?.count ?? 0);
        await beginTenure(session, row.id, this.patience);
        await session.query("update gridslot_services set kind = $2 where id = $1", [row.id, kind]);
        await session.query("delete from gridslot_documents where service = $1", [row.id]);
        await applyChanges(session, row.id, entries);
      });
    });
  }

  serverFacts(): Promise<ServerFacts> {
    return this.connected(async (session) => {
      const [facts] = await session.query<ServerFacts>(
        `select current_setting('fsync')::boolean as fsync,
           current_setting('transaction_read_only')::boolean as "readOnly",
           coalesce(
             has_table_privilege(to_regclass('gridslot_documents'), 'insert'),
             has_schema_privilege(current_schema(), 'create'),
             false
           ) as permitted`,
      );
      return facts as ServerFacts;
    });
  }

  private async snapshot(session: Session, collections?: readonly string[]): Promise<Snapshot | undefined> {
    const version = await schemaVersion(session);
    if (version === 0) return undefined;
    if (!collections && version < MIGRATIONS.length)
      throw new Error(`its schema has the old version ${version}; start the service once, which brings it up to date`);
    const row = await findService(session, this.name);
    if (!row) return undefined;
    let entries: Entry[] = [];
    for (const collection of collections ?? (await collectionsOf(session, row.id)))
      entries = entries.concat(await readCollection(session, row.id, collection));
    return { kind: row.kind, entries, holder: (await isLocked(session, row.id)) ? holderOf(row) : undefined };
  }

  private async connected<T>(task: (session: Session) => Promise<T>): Promise<T> {
    const session = await Session.open(this.url, this.patience);
    try {
      return await task(session);
    } catch (cause) {
      throw new Error(`${this.title}: ${messageOf(cause)}`, { cause });
    } finally {
      await session.close();
    }
  }
}

async function collectionsOf(session: Session, service: number): Promise<string[]> {
  const rows = await session.query<{ collection: string }>(
    "select distinct collection from gridslot_documents where service = $1",
    [service],
  );
  return rows.map(({ collection }) => collection).filter((name) => !name.endsWith(DAMAGED_SUFFIX));
}
