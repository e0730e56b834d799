// A service's row and its lock. The lock says who may begin a tenure; the epoch in the row says who may write.
import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import type { Duration } from "../../../wsdl/model/time.js";
import type { Session } from "./session.js";

export interface ServiceRow {
  readonly id: number;
  readonly kind: string;
  readonly epoch: string | null;
  readonly holder: string | null;
  readonly patience: Duration;
  readonly heartbeats: number;
  /** Counts the commits of documents. */
  readonly revision: number;
}

/** The right to write. */
export interface Claim {
  readonly id: number;
  readonly epoch: string;
  readonly revision: number;
}

/** The table's oid keeps the locks of two schemas, and of other programs, apart. */
const LOCK_CLASS = "'gridslot_services'::regclass::oid";
const LOCK_HOLDERS = `from pg_locks where locktype = 'advisory' and granted
  and database = (select oid from pg_database where datname = current_database())
  and (classid, objid, objsubid) = (${LOCK_CLASS}, $1::oid, 2)`;

export async function findService(session: Session, name: string): Promise<ServiceRow | undefined> {
  const [row] = await session.query<ServiceRow>(
    `select id, kind, epoch, holder, patience::float8, heartbeats::float8, revision::float8
     from gridslot_services where name = $1`,
    [name],
  );
  return row;
}

export async function findOrAddService(session: Session, name: string, kind: string): Promise<ServiceRow> {
  const known = await findService(session, name);
  if (known) return known;
  await session.query("insert into gridslot_services (name, kind) values ($1, $2) on conflict do nothing", [
    name,
    kind,
  ]);
  return findOrAddService(session, name, kind);
}

/** The lock ends with its session, so at once when a process dies. */
export async function tryLock(session: Session, id: number): Promise<boolean> {
  return (await session.query(`select where pg_try_advisory_lock(${LOCK_CLASS}::integer, $1)`, [id])).length > 0;
}

export async function isLocked(session: Session, id: number): Promise<boolean> {
  return (await session.query(`select ${LOCK_HOLDERS}`, [id])).length > 0;
}

/** Ends the session that has the lock, and with it any transaction that it has left open. */
export async function breakLock(session: Session, id: number): Promise<void> {
  await session.query(`select pg_terminate_backend(pid) ${LOCK_HOLDERS}`, [id]);
}

/** For the lock's holder. The epoch is random, so that none comes again after the database is restored. */
export async function beginTenure(session: Session, id: number, patience: Duration): Promise<Claim> {
  const epoch = randomUUID();
  const [row] = await session.query<{ revision: number }>(
    `update gridslot_services set epoch = $2, holder = $3, patience = $4, heartbeats = heartbeats + 1
     where id = $1 returning revision::float8`,
    [id, epoch, `process ${process.pid} on ${hostname()}`, patience],
  );
  if (!row) throw new Error("the service has been removed from the database");
  return { id, epoch, revision: row.revision };
}

/**
 * The fence, and the heartbeat. It is false if the epoch has passed. Otherwise the row is locked until the transaction
 * ends, so no other tenure can begin before that.
 */
export async function renew(session: Session, { id, epoch, revision }: Claim): Promise<boolean> {
  const rows = await session.query(
    "update gridslot_services set heartbeats = heartbeats + 1, revision = $3 where id = $1 and epoch = $2 returning id",
    [id, epoch, revision],
  );
  return rows.length > 0;
}

export const holderOf = (row: ServiceRow): string => row.holder ?? "another process";
