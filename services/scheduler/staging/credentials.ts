import type { DelegatedProxies } from "../../../wsdl/model/delegation.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { EndpointReference } from "../../../wsdl/model/job-description.js";
import type { JobFailure } from "../../../wsdl/model/job-failure.js";
import type { JobRecord } from "../records.js";

/** A Refusal that is the credential's fault, and not a transfer's. */
export class CredentialRefusal extends Refusal {}

export function pemOf(proxies: DelegatedProxies, owner: string, endpoint: EndpointReference | undefined): string {
  if (!endpoint) throw new CredentialRefusal("invalid", "the job has no delegated credential; delegate one for it");
  try {
    return proxies.proxyOf(owner, endpoint.key ?? "").pem;
  } catch (error) {
    throw error instanceof Refusal ? new CredentialRefusal(error.kind, error.message) : error;
  }
}

/** Why a job that is about to start must not. */
export function credentialFailure(
  proxies: DelegatedProxies,
  { owner, description }: JobRecord,
): JobFailure | undefined {
  try {
    if (description.jobCredentialEndpoint) pemOf(proxies, owner, description.jobCredentialEndpoint);
    return undefined;
  } catch (error) {
    if (error instanceof CredentialRefusal) return { kind: "credential", message: error.message };
    throw error;
  }
}
