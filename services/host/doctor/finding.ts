import { messageOf } from "../../../wsdl/model/errors.js";
import { DAY, type Duration, type Instant } from "../../../wsdl/model/time.js";
import { formatInstant } from "../../../wsdl/text/instant.js";

/** A `problem` stops the service or turns users away now. A `warning` will, or may. */
export type Finding =
  | { readonly status: "ok"; readonly message: string }
  | { readonly status: "warning" | "problem"; readonly message: string; readonly mend: string };

export const ok = (message: string): Finding => ({ status: "ok", message });
export const warning = (message: string, mend: string): Finding => ({ status: "warning", message, mend });
export const problem = (message: string, mend: string): Finding => ({ status: "problem", message, mend });

/** Our errors give their way out after a semicolon. `mend` is for those that give none. */
export function problemFrom(error: unknown, mend: string): Finding {
  const [message = "", ...wayOut] = messageOf(error).split("; ");
  return problem(message, wayOut.join("; ") || mend);
}

/** Nothing if the end is further off than `notice`. */
export function expiry(thing: string, end: Instant, mend: string, notice: Duration = 30 * DAY): Finding[] {
  const left = end - Date.now();
  if (left < 0) return [problem(`${thing} expired at ${formatInstant(end)}`, mend)];
  return left < notice ? [warning(`${thing} expires at ${formatInstant(end)}`, mend)] : [];
}

export const unlessFaulty = (findings: Finding[], summary: string): Finding[] =>
  findings.length > 0 ? findings : [ok(summary)];
