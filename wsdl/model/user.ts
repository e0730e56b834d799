import type { Ownership } from "./ownership.js";

/** Someone whose identity has been proved. */
export interface User {
  readonly subject: string;
  readonly isAdministrator: boolean;
  /** Compares subjects as Globus does. */
  hasSubject(subject: string): boolean;
  /** Whether a job or reservation is theirs. */
  owns(resource: Ownership): boolean;
  /** The local account, by default the first that is mapped. Throws a `forbidden` Refusal. */
  accountFor(requested?: string): string;
}
