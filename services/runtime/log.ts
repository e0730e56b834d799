import { MINUTE, type Instant } from "../../wsdl/model/time.js";
import type { Clock } from "./clock.js";

const REMEMBERED_ERRORS = 1000;

export type Details = Readonly<Record<string, string | number | boolean | undefined>>;

export interface Log {
  info(message: string, details?: Details): void;
  warn(message: string, details?: Details): void;
  error(message: string, details?: Details): void;
  /** One line for each change and each refusal. */
  audit(event: string, details: Details): void;
}

export function errorDetails(error: unknown): Details {
  return { error: error instanceof Error ? (error.stack ?? error.message) : String(error) };
}

/**
 * A loop that retries meets the same error again and again. This passes it on once a minute, and says in `repeats`
 * how many it has left out since the last.
 */
export function withoutRepeats(write: Log["error"], clock: Pick<Clock, "now">): Log["error"] {
  const written = new Map<string, { at: Instant; repeats: number }>();
  return (message, details) => {
    const [key, now] = [JSON.stringify([message, details]), clock.now()];
    const last = written.get(key);
    if (last && Math.abs(now - last.at) < MINUTE) {
      last.repeats += 1;
      return;
    }
    if (written.size >= REMEMBERED_ERRORS) written.clear();
    written.set(key, { at: now, repeats: 0 });
    write(message, last?.repeats ? { ...details, repeats: last.repeats } : details);
  };
}
