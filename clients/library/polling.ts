import { setTimeout as sleep } from "node:timers/promises";
import { Refusal } from "../../wsdl/model/errors.js";
import { MINUTE, SECOND } from "../../wsdl/model/time.js";

const FIRST_DELAY = 10;
const LONGEST_DELAY = SECOND;
/** Long enough for a service to restart. */
const PATIENCE = 2 * MINUTE;

/** The pace of a series of reads: quick at first, since most waits are short, and then gentler. */
export class Poller {
  private delay = FIRST_DELAY;
  private lastAnswer: number | undefined;

  constructor(private readonly signal: AbortSignal | undefined) {}

  /** A service that has answered once is given time to come back. One that never has is probably the wrong one. */
  async read<T>(attempt: () => Promise<T>): Promise<T> {
    for (;;) {
      try {
        const value = await attempt();
        this.lastAnswer = Date.now();
        return value;
      } catch (error) {
        this.signal?.throwIfAborted();
        const mayReturn = this.lastAnswer !== undefined && Date.now() - this.lastAnswer < PATIENCE;
        if (!(error instanceof Refusal && error.kind === "unavailable" && mayReturn)) throw error;
        await this.rest();
      }
    }
  }

  async rest(): Promise<void> {
    await sleep(this.delay, undefined, { signal: this.signal }).catch(() => this.signal?.throwIfAborted());
    this.delay = Math.min(this.delay * 1.25, LONGEST_DELAY);
  }

  hurry(): void {
    this.delay = Math.max(FIRST_DELAY, this.delay / 4);
  }
}
