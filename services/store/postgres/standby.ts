import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../../wsdl/model/errors.js";
import type { Duration } from "../../../wsdl/model/time.js";
import { formatDuration } from "../../../wsdl/text/duration.js";
import type { Log } from "../../runtime/log.js";
import { checkKind } from "../store.js";
import { migrate } from "./schema.js";
import { beginTenure, breakLock, findOrAddService, holderOf, tryLock, type Claim } from "./services.js";
import { Session } from "./session.js";
import type { DatabaseUrl } from "./url.js";

/** Between two tries for the lock, or for a connection. */
export const RETRY_INTERVAL: Duration = 200;

export interface PostgresOptions {
  readonly url: DatabaseUrl;
  /** Of the service. Each has its own documents and its own lock. */
  readonly name: string;
  readonly kind: string;
  /** For how long this process may be silent before a standby takes over, and the database before it counts as away. */
  readonly patience: Duration;
  readonly log: Log;
}

export interface Held {
  readonly session: Session;
  readonly claim: Claim;
}

/** Waits until the service is this process's. Only the first connection must succeed: then the URL is known to be right. */
export async function awaitTenure(options: PostgresOptions): Promise<Held> {
  const { url, patience, log } = options;
  for (let session = await Session.open(url, patience); ; session = await reconnect(options)) {
    try {
      return { session, claim: await awaitLock(session, options) };
    } catch (cause) {
      const problem = `${String(url)}: ${messageOf(cause)}`;
      // A server that ends a session gives its reason first, and closes the connection only then.
      await session.query("select").catch(() => undefined);
      const isAway = session.isBroken;
      await session.close();
      if (!isAway) throw new Error(`cannot use ${problem}`, { cause });
      log.warn(`the standby has lost ${problem}`);
    }
  }
}

async function awaitLock(session: Session, { name, kind, patience, log }: PostgresOptions): Promise<Claim> {
  await migrate(session);
  let last: { holder: string; heartbeats: number; at: number } | undefined;
  for (;;) {
    const row = await findOrAddService(session, name, kind);
    checkKind(`its service ${name}`, row.kind, kind);
    if (await tryLock(session, row.id)) {
      // A newer gridslot may have come and gone during the wait.
      await migrate(session);
      if (last) log.warn(`taking over from ${last.holder}`);
      return beginTenure(session, row.id, patience);
    }
    const [holder, at] = [holderOf(row), performance.now()];
    if (holder !== last?.holder) log.warn(`standing by: ${holder} is the active ${kind}`);
    // Timed by this process alone, so that no two clocks have to agree.
    const limit = row.patience || patience;
    if (last?.heartbeats !== row.heartbeats) last = { holder, heartbeats: row.heartbeats, at };
    else if (at - last.at > limit) {
      log.warn(`${holder} has been silent for ${formatDuration(limit)}, and its lock is taken from it`);
      await breakLock(session, row.id).catch((error: unknown) => log.error(`that failed: ${messageOf(error)}`));
      last = { ...last, at };
    }
    await sleep(RETRY_INTERVAL);
  }
}

async function reconnect({ url, patience, log }: PostgresOptions): Promise<Session> {
  for (;;) {
    await sleep(RETRY_INTERVAL);
    const session = await Session.open(url, patience).catch(() => undefined);
    if (!session) continue;
    log.info("the standby has its database again");
    // The active has probably lost its session too. It gets the first turn, or each outage might change the roles.
    await sleep(patience);
    return session;
  }
}
