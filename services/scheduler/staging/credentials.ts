import { CredentialRefusal, unusableCredential, type DelegatedProxies } from "../../../wsdl/model/delegation.js";
import type { EndpointReference } from "../../../wsdl/model/job-description.js";
import type { JobFailure } from "../../../wsdl/model/job-failure.js";
import type { JobRecord } from "../records.js";

export function pemOf(proxies: DelegatedProxies, owner: string, endpoint: EndpointReference | undefined): string {
  if (!endpoint) throw new CredentialRefusal("invalid", "the job has no delegated credential; delegate one for it");
  return proxies.proxyOf(owner, endpoint.key ?? "").pem;
}

/** Why a job that is about to start must not. */
export function credentialFailure(
  proxies: DelegatedProxies,
  { owner, description }: JobRecord,
): JobFailure | undefined {
  const { jobCredentialEndpoint: endpoint } = description;
  return endpoint && unusableCredential(proxies, owner, [endpoint.key ?? ""]);
}
