import { signOffer } from "../../../security/delegation.js";
import { base64 } from "../../../wsdl/codec/values.js";
import { refresh, requestSecurityToken } from "../../../wsdl/messages/delegation-operations.js";
import { destroy, LIFETIME_RESOURCE_UNKNOWN } from "../../../wsdl/messages/resource-operations.js";
import type { EndpointReference } from "../../../wsdl/model/job-description.js";
import { HOUR } from "../../../wsdl/model/time.js";
import { foreignReference, type ForeignReference } from "../../../wsdl/soap/endpoint-reference.js";
import { expectFault, type Check } from "../check.js";
import { expectDone, shell, submit } from "../jobs.js";
import { childCalled, handleOf, referenceIn } from "../reading.js";
import type { Trial } from "../trial.js";

interface Delegated {
  readonly reference: ForeignReference;
  readonly endpoint: EndpointReference;
  /** Another proxy for the factory's key. */
  readonly sign: () => Uint8Array;
}

/** The proxy is limited and short-lived, since the endpoint is one that we are not yet sure of. */
export async function delegate(trial: Trial): Promise<Delegated> {
  const { wire, credential, timeout } = trial.setting;
  const address = await trial.property(trial.factory(), { vocabulary: "gram", name: "delegationFactoryEndpoint" });
  const factory = foreignReference.read(address);
  const chain = await trial.property(factory, { vocabulary: "delegation", name: "CertificateChain" });
  const offer = base64.read(childCalled(chain, "BinarySecurityToken") ?? chain);
  const sign = (): Uint8Array => signOffer(credential, offer, { lifetime: HOUR + timeout, limited: true });
  const reply = await wire.send(factory, requestSecurityToken, sign());
  const reference = referenceIn(reply);
  trial.afterwards(handleOf(reference), () => trial.call(reference, destroy, undefined));
  return { reference, endpoint: requestSecurityToken.output.read(reply), sign };
}

export const DELEGATION_CHECKS: readonly Check[] = [
  {
    id: "delegation.job",
    claim: "a job finds its delegated proxy in X509_USER_PROXY",
    async run(trial) {
      const { endpoint } = await delegate(trial);
      const description = shell('grep -q "PRIVATE KEY" "$X509_USER_PROXY"', { jobCredentialEndpoint: endpoint });
      await expectDone(trial, (await submit(trial, description)).job);
    },
  },
  {
    id: "delegation.refresh",
    claim: "a credential can be refreshed, and destroyed",
    async run(trial) {
      const { reference, sign } = await delegate(trial);
      await trial.call(reference, refresh, sign());
      await trial.call(reference, destroy, undefined);
      await expectFault(trial.call(reference, destroy, undefined), LIFETIME_RESOURCE_UNKNOWN, trial.dialect);
    },
  },
];
