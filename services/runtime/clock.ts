import { MINUTE, type Duration, type Instant } from "../../wsdl/model/time.js";

export type Cancel = () => void;

export interface Clock {
  now(): Instant;
  /** Calls `action` once, later, when `now()` has reached `time`. */
  at(time: Instant, action: () => void): Cancel;
}

/** Node's timers count elapsed time, so a long one would miss a step of the system clock. */
const LONGEST_TIMER = MINUTE;

export const systemClock: Clock = {
  now: () => Date.now(),
  at(time, action) {
    const wait = (): NodeJS.Timeout => setTimeout(check, Math.max(0, Math.min(time - Date.now(), LONGEST_TIMER)));
    const check = (): void => {
      if (Date.now() >= time) action();
      else timer = wait();
    };
    let timer = wait();
    return () => clearTimeout(timer);
  },
};

/** Resolves after `duration`, or as soon as `signal` aborts. */
export function pause(clock: Clock, duration: Duration, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const finish = (): void => {
      cancel();
      signal.removeEventListener("abort", finish);
      resolve();
    };
    const cancel = clock.at(clock.now() + duration, finish);
    if (signal.aborted) finish();
    else signal.addEventListener("abort", finish);
  });
}

/** At most one timer for each key. */
export class Alarms {
  private readonly pending = new Map<string, Cancel>();
  private closed = false;

  constructor(private readonly clock: Clock) {}

  /** Replaces the key's timer. Without a time, there is none afterwards. */
  set(key: string, time: Instant | undefined, action: () => void): void {
    this.clear(key);
    if (time === undefined || time === Infinity || this.closed) return;
    const ring = (): void => {
      this.pending.delete(key);
      action();
    };
    this.pending.set(key, this.clock.at(time, ring));
  }

  clear(key: string): void {
    this.pending.get(key)?.();
    this.pending.delete(key);
  }

  close(): void {
    this.closed = true;
    for (const key of this.pending.keys()) this.clear(key);
  }
}
