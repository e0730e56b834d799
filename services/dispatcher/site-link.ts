import { setMaxListeners } from "node:events";
import type { RemoteGrid } from "../../clients/library/remote-grid.js";
import { NoAnswer } from "../../clients/library/transport.js";
import { asRefusal, Refusal } from "../../wsdl/model/errors.js";
import { SECOND, type Duration } from "../../wsdl/model/time.js";
import { pause, type Clock } from "../runtime/clock.js";
import type { Log } from "../runtime/log.js";

const RECONNECT_DELAY = SECOND / 2;
const CALL_TIMEOUT = 10 * SECOND;
const POLL_TIMEOUT = 30 * SECOND;

/** A client of one site, with the dispatcher's credential. */
export type Dial = (options: { onBehalfOf?: string; timeout: Duration; signal: AbortSignal }) => RemoteGrid;

export interface SiteEvents {
  /** The site's jobs and reservations with these keys have changed. */
  changed(keys: readonly string[]): void;
  /** Anything at the site may have changed. */
  reconnected(): void;
}

/** The dispatcher's connection to one site: calls for its users, and a standing question about changes. */
export class SiteLink {
  /** Why the site cannot be used now. */
  problem: Refusal | undefined;
  private readonly closing = new AbortController();
  private poll = new AbortController();

  constructor(
    readonly name: string,
    private readonly dial: Dial,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    setMaxListeners(0, this.closing.signal);
  }

  /** A site that is known to be silent is not asked, so that it holds up nobody. */
  async actFor<T>(subject: string, action: (site: RemoteGrid) => Promise<T>): Promise<T> {
    if (this.problem instanceof NoAnswer) throw this.problem;
    try {
      return await action(this.dial({ onBehalfOf: subject, timeout: CALL_TIMEOUT, signal: this.closing.signal }));
    } catch (error) {
      if (error instanceof NoAnswer) {
        this.noteProblem(error);
        this.poll.abort();
      }
      throw error;
    }
  }

  /** Resolves once the link is closed. */
  async watch(events: SiteEvents): Promise<void> {
    let cursor: string | undefined;
    while (!this.closing.signal.aborted) {
      this.poll = new AbortController();
      try {
        const changes = await this.dial({ timeout: POLL_TIMEOUT, signal: this.poll.signal }).awaitChanges(cursor);
        const wasAway = this.problem !== undefined;
        if (wasAway) this.log.info(`${this.name} answers again`);
        this.problem = undefined;
        cursor = changes.cursor;
        if (changes.reset || wasAway) events.reconnected();
        else events.changed(changes.keys);
      } catch (error) {
        if (!this.poll.signal.aborted) this.noteProblem(asRefusal(error));
        // Without a cursor the site answers at once, which shows that it is back.
        cursor = undefined;
        await pause(this.clock, RECONNECT_DELAY, this.closing.signal);
      }
    }
  }

  close(): void {
    this.closing.abort();
    this.poll.abort();
  }

  private noteProblem(problem: Refusal): void {
    const isNews = this.problem?.kind !== problem.kind && !this.closing.signal.aborted;
    if (isNews) this.log.warn(`${this.name} cannot be used: ${problem.message}`);
    this.problem = problem;
  }
}

/** For removing something, which is done if it is already gone. */
export function ignoreUnknown(error: unknown): undefined {
  if (error instanceof Refusal && error.kind === "unknown") return undefined;
  throw error;
}
