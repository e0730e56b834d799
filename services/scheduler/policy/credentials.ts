import type { Duration } from "../../../wsdl/model/time.js";

export const CREDENTIAL_KINDS = ["user", "group", "account", "class", "qos"] as const;
export type CredentialKind = (typeof CREDENTIAL_KINDS)[number];

/** Whose a job is, in Maui's words: `user` is the local account, `account` the project, and `class` the queue. */
export interface Credentials {
  readonly user: string;
  readonly group?: string;
  readonly account?: string;
  readonly class: string;
  readonly qos: string;
}

/** It admits whoever matches any one entry, and so nobody if it is empty. */
export interface AccessList extends Partial<Readonly<Record<CredentialKind, readonly string[]>>> {
  /** Admits any job that is no longer than this. */
  readonly maxWallTime?: Duration;
}

export function admits(list: AccessList, credentials: Credentials, wallTime: Duration): boolean {
  const isListed = (kind: CredentialKind): boolean => list[kind]?.some((name) => name === credentials[kind]) ?? false;
  return wallTime <= (list.maxWallTime ?? -1) || CREDENTIAL_KINDS.some(isListed);
}
