import type { Instant } from "./time.js";

export interface DelegatedProxy {
  /** As in a proxy file: certificate, key, and the rest of the chain. */
  readonly pem: string;
  readonly expiresAt: Instant;
}

/** Delegated credentials, as those who run jobs see them. */
export interface DelegatedProxies {
  /** Throws a Refusal that says whether it has expired, was destroyed, or is another's. */
  proxyOf(owner: string, key: string): DelegatedProxy;
  /** Called with a credential's key whenever it is refreshed or destroyed. */
  watch(onChange: (key: string) => void): void;
}
