import { canonicalSubject } from "../../security/names.js";

/** Whether `subject` is `start`, or goes on from it with further components. */
export function isUnder(subject: string, start: string): boolean {
  return (
    start.startsWith("/") &&
    `${canonicalSubject(subject)}/`.startsWith(`${canonicalSubject(start).replace(/\/$/, "")}/`)
  );
}
