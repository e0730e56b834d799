import { Refusal } from "./errors.js";
import type { JobDescription } from "./job-description.js";
import type { JobFailure } from "./job-failure.js";
import { STAGING_STEPS, STEP_FIELDS } from "./life-cycle.js";
import type { Instant } from "./time.js";

export interface DelegatedProxy {
  /** As in a proxy file: certificate, key, and the rest of the chain. */
  readonly pem: string;
  readonly expiresAt: Instant;
  readonly isLimited?: true;
}

/** Readers of certificates and of keys each pass over the other's blocks. */
export function credentialIn(pem: string): { certificatePem: string; keyPem: string } {
  return { certificatePem: pem, keyPem: pem };
}

/** A job's credential cannot be used, which is no fault of the site or the transfer that needs it. */
export class CredentialRefusal extends Refusal {}

/** Delegated credentials, as those who run jobs see them. */
export interface DelegatedProxies {
  /** Throws a CredentialRefusal that says whether it has expired, was destroyed, or is another's. */
  proxyOf(owner: string, key: string): DelegatedProxy;
  /** Also one that has expired, and may yet be refreshed. */
  has(key: string): boolean;
  /** Called with a credential's key whenever it is refreshed or destroyed. */
  watch(onChange: (key: string) => void): void;
}

/** All that a job, or any job of a multi-job, names at this service. */
export function credentialKeysOf(description: JobDescription): string[] {
  const { jobCredentialEndpoint, stagingCredentialEndpoint, subJobs = [] } = description;
  const ofTransfers = STAGING_STEPS.map((step) => description[STEP_FIELDS[step].options]?.credentialEndpoint);
  const own = [jobCredentialEndpoint, stagingCredentialEndpoint, ...ofTransfers].flatMap((it) =>
    it && !it.isAtSite ? (it.key ?? "") : [],
  );
  return [...new Set([...own, ...subJobs.flatMap(credentialKeysOf)])];
}

/** Refuses a job that names a credential which its owner cannot use. */
export function checkCredentials(proxies: DelegatedProxies, owner: string, description: JobDescription): void {
  for (const key of credentialKeysOf(description)) proxies.proxyOf(owner, key);
}

/** Why a job that needs these credentials cannot go on. */
export function unusableCredential(
  proxies: DelegatedProxies,
  owner: string,
  keys: readonly string[],
): JobFailure | undefined {
  try {
    for (const key of keys) proxies.proxyOf(owner, key);
    return undefined;
  } catch (error) {
    if (error instanceof CredentialRefusal) return { kind: "credential", message: error.message };
    throw error;
  }
}
