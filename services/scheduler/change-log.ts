import { randomUUID } from "node:crypto";
import type { ChangeFeed, Changes } from "../../wsdl/model/managers.js";
import { SECOND } from "../../wsdl/model/time.js";
import type { Clock } from "../runtime/clock.js";

/** Shorter than a client's time-out, and than a firewall's patience with a silent connection. */
const LONGEST_WAIT = 20 * SECOND;
const REMEMBERED_CHANGES = 10_000;

/** Recent changes, in memory only. A reader that is too far behind, or from before a restart, is told to reread all. */
export class ChangeLog implements ChangeFeed {
  private readonly epoch = randomUUID();
  private keys: string[] = [];
  private forgotten = 0;
  private readonly waiters = new Set<() => void>();
  private closed = false;

  constructor(private readonly clock: Clock) {}

  record(key: string): void {
    if (this.keys.push(key) >= 2 * REMEMBERED_CHANGES) {
      this.keys = this.keys.slice(REMEMBERED_CHANGES);
      this.forgotten += REMEMBERED_CHANGES;
    }
    for (const wake of this.waiters) wake();
  }

  async after(cursor: string | undefined): Promise<Changes> {
    if (cursor === this.cursor() && !this.closed) await this.nextChange();
    const [epoch, position] = cursor?.split(":") ?? [];
    const unread = Number(position) - this.forgotten;
    const known = epoch === this.epoch && unread >= 0;
    return { cursor: this.cursor(), reset: !known, keys: known ? [...new Set(this.keys.slice(unread))] : [] };
  }

  close(): void {
    this.closed = true;
    for (const wake of this.waiters) wake();
  }

  private cursor(): string {
    return `${this.epoch}:${this.forgotten + this.keys.length}`;
  }

  private nextChange(): Promise<void> {
    return new Promise((resolve) => {
      const wake = (): void => {
        cancel();
        this.waiters.delete(wake);
        resolve();
      };
      const cancel = this.clock.at(this.clock.now() + LONGEST_WAIT, wake);
      this.waiters.add(wake);
    });
  }
}
