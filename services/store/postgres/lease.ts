import { messageOf } from "../../../wsdl/model/errors.js";
import { pause, systemClock } from "../../runtime/clock.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import { StoreUnavailable, type Entry, type Tenure } from "../store.js";
import { applyChanges, readCollection, type Change } from "./documents.js";
import { breakLock, findService, holderOf, renew, tryLock, type Claim } from "./services.js";
import { Session } from "./session.js";
import { RETRY_INTERVAL, type Held, type PostgresOptions } from "./standby.js";

const HEARTBEATS_IN_PATIENCE = 5;
const AWAY = "the service's database is away, so nothing was changed; retry in a moment";
const IN_DOUBT = "the service's database went away before it confirmed the change; retry in a moment";
const REFUSED = "the service's database did not take the change, and its log says why; retry later";
const REPLACED = "this process is no longer the active one, so nothing was changed; retry in a moment";

/** The active's hold on its documents: fenced commits, heartbeats, and the way back after a broken connection. */
export class Lease implements Tenure {
  readonly ended: Promise<Error>;
  private announceEnd!: (cause: Error) => void;
  private session: Session;
  private claim: Claim;
  private renewedAt = performance.now();
  /** Undoes a commit that got no answer. Its caller was told that it failed, so memory does not have it. */
  private undo: readonly Change[] = [];
  private readonly turns = new SerialQueue();
  private readonly over = new AbortController();
  private readonly keeping: Promise<void>;

  constructor(
    held: Held,
    private readonly options: PostgresOptions,
  ) {
    ({ session: this.session, claim: this.claim } = held);
    this.ended = new Promise((resolve) => (this.announceEnd = resolve));
    this.keeping = this.keep();
  }

  check(): void {
    if (this.isOver()) throw new StoreUnavailable(REPLACED);
    // The lock ends with the session, and a standby breaks it after this much silence.
    if (this.session.isBroken || performance.now() - this.renewedAt > this.options.patience)
      throw new StoreUnavailable(AWAY);
  }

  read(collection: string): Promise<Entry[]> {
    return this.turns.run(() => readCollection(this.session, this.claim.id, collection));
  }

  /** `take` gives the changes once it is their turn, so that all that have come by then share the commit. */
  commit(take: () => readonly Change[]): Promise<void> {
    return this.turns.run(async () => {
      const { session, claim } = this;
      const [changes, next] = [take(), { ...claim, revision: claim.revision + 1 }];
      if (this.isOver()) throw new StoreUnavailable(REPLACED);
      if (session.isBroken) throw new StoreUnavailable(AWAY);
      try {
        await session.transaction(async () => {
          await this.fence(session, next);
          this.undo = await applyChanges(session, claim.id, changes);
        });
        [this.claim, this.undo] = [next, []];
      } catch (cause) {
        throw this.failureOf(cause);
      }
    });
  }

  async close(): Promise<void> {
    await this.turns.run(() => this.over.abort());
    await this.keeping;
    await this.session.close();
  }

  private failureOf(cause: unknown): StoreUnavailable {
    if (cause instanceof StoreUnavailable) return cause;
    if (this.session.isBroken) return new StoreUnavailable(this.undo.length > 0 ? IN_DOUBT : AWAY, { cause });
    this.undo = [];
    this.options.log.error(`${String(this.options.url)} refused a change: ${messageOf(cause)}`);
    return new StoreUnavailable(REFUSED, { cause });
  }

  private async fence(session: Session, claim: Claim): Promise<void> {
    const sentAt = performance.now();
    if (!(await renew(session, claim))) throw this.end("another process has taken over");
    this.renewedAt = sentAt;
  }

  private async keep(): Promise<void> {
    const { url, patience, log } = this.options;
    while (!this.isOver()) {
      const { session } = this;
      const beat = (): void => void this.turns.run(() => this.fence(session, this.claim)).catch(() => undefined);
      const heart = setInterval(beat, patience / HEARTBEATS_IN_PATIENCE);
      const cause = await this.whenBroken(session);
      clearInterval(heart);
      if (this.isOver()) return;
      log.warn(`${String(url)} is away, and changes are refused until it is back: ${messageOf(cause)}`);
      await this.turns.drained();
      await this.recover();
    }
  }

  private whenBroken(session: Session): Promise<unknown> {
    const { signal } = this.over;
    return new Promise((resolve) => {
      signal.addEventListener("abort", resolve);
      void session.broken.then(resolve).then(() => signal.removeEventListener("abort", resolve));
    });
  }

  /** Outside the queue, so that changes are refused at once in the meantime. */
  private async recover(): Promise<void> {
    const { url, patience, log } = this.options;
    for (let logged = ""; !this.isOver();) {
      let session: Session | undefined;
      try {
        session = await Session.open(url, patience);
        if (await this.resume(session)) {
          [this.session, this.undo] = [session, []];
          log.info(`${String(url)} is back`);
          return;
        }
      } catch (error) {
        if (!this.isOver() && messageOf(error) !== logged) log.warn((logged = messageOf(error)));
      }
      await session?.close();
      await pause(systemClock, RETRY_INTERVAL, this.over.signal);
    }
  }

  private async resume(session: Session): Promise<boolean> {
    const { claim, undo } = this;
    const row = await findService(session, this.options.name);
    if (row?.epoch !== claim.epoch) throw this.end(row ? `${holderOf(row)} has taken over` : "its state was removed");
    if (row.revision < claim.revision) throw this.end("the database has come back without its latest changes");
    if (!(await tryLock(session, claim.id))) {
      // The server has not noticed that the old session is dead, and a commit may still be on its way there.
      await breakLock(session, claim.id);
      return false;
    }
    await session.transaction(async () => {
      await this.fence(session, claim);
      await applyChanges(session, claim.id, undo);
    });
    return true;
  }

  private end(cause: string): StoreUnavailable {
    const { name, url } = this.options;
    this.over.abort();
    this.announceEnd(new Error(`${name} has lost its place in ${String(url)}, and stops: ${cause}`));
    return new StoreUnavailable(REPLACED);
  }

  private isOver(): boolean {
    return this.over.signal.aborted;
  }
}
