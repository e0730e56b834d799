import type { Session } from "./session.js";

/** Version n is reached by the nth. One that has been released is never changed: add another. */
export const MIGRATIONS: readonly string[] = [
  `create table gridslot_services (
     id integer primary key generated always as identity,
     name text not null unique,
     kind text not null,
     -- The tenure that may write, who has it, and for how many milliseconds it may be silent.
     epoch uuid,
     holder text,
     patience bigint not null default 0,
     heartbeats bigint not null default 0,
     revision bigint not null default 0
   );
   -- A body is text, since jsonb refuses NUL and lone surrogates.
   create table gridslot_documents (
     service integer not null references gridslot_services on delete cascade,
     collection text collate "C" not null,
     key text collate "C" not null,
     body text not null,
     primary key (service, collection, key)
   )`,
];

/** "gridslot" in ASCII. */
const MIGRATION_LOCK = "7454136213405724532";

/** 0 for a database that gridslot has not used. Throws for one that this gridslot cannot use. */
export async function schemaVersion(session: Session, migrations = MIGRATIONS): Promise<number> {
  const [database] = await session.query<{ encoding: string; used: boolean }>(
    `select current_setting('server_encoding') as encoding, exists (
       select from pg_tables where tablename = 'gridslot_migrations' and schemaname = any (current_schemas(false))
     ) as used`,
  );
  if (database?.encoding !== "UTF8")
    throw new Error(`its encoding is ${database?.encoding}; make a database with createdb -E UTF8 -T template0`);
  if (!database.used) return 0;
  const [latest] = await session.query<{ version: number | null }>(
    "select max(version) as version from gridslot_migrations",
  );
  const version = latest?.version ?? 0;
  if (version <= migrations.length) return version;
  throw new Error(`its schema has version ${version}; this gridslot knows ${migrations.length}, so upgrade it`);
}

/** All that are due or none, and by one process at a time. */
export async function migrate(session: Session, migrations = MIGRATIONS): Promise<void> {
  if ((await schemaVersion(session, migrations)) === migrations.length) return;
  await session.transaction(async () => {
    await session.query("set local idle_in_transaction_session_timeout = '10s'");
    await session.query("select pg_advisory_xact_lock($1)", [MIGRATION_LOCK]);
    await session.query(
      "create table if not exists gridslot_migrations (version integer primary key, applied_at timestamptz not null)",
    );
    const reached = await schemaVersion(session, migrations);
    for (const [index, statements] of [...migrations.entries()].slice(reached)) {
      await session.query(statements);
      await session.query("insert into gridslot_migrations values ($1, now())", [index + 1]);
    }
  });
}
