import { DELEGATION, DELEGATION_FACTORY, serviceUrl } from "../../wsdl/contracts.js";
import {
  DELEGATION_FACTORY_PROPERTIES,
  refresh,
  requestSecurityToken,
} from "../../wsdl/messages/delegation-operations.js";
import type { EndpointReference } from "../../wsdl/model/job-description.js";
import type { DelegatedCredential, DelegationOptions } from "./api.js";
import { targetOf } from "./handles.js";
import { readProperties, RemoteResource, type Channel } from "./remote-resource.js";
import type { Credential } from "../../security/credentials.js";
import type { Target } from "./transport.js";

export class RemoteCredential extends RemoteResource implements DelegatedCredential {
  readonly endpoint: EndpointReference;
  readonly #signed: (options: DelegationOptions) => Promise<Uint8Array>;

  constructor(channel: Channel, target: Required<Target>) {
    super(channel, target);
    this.endpoint = { address: serviceUrl(target.origin, DELEGATION), key: target.key };
    this.#signed = (options) => signedFor(channel, target.origin, options);
  }

  async refresh(options: DelegationOptions = {}): Promise<void> {
    await this.call(refresh, await this.#signed(options));
  }
}

/** For a dispatcher, which passes on a user's credential, and names the site's copy. */
export interface PassedOn {
  readonly signer?: Credential;
  readonly key?: string;
}

export async function delegate(
  channel: Channel,
  origin: string,
  options: DelegationOptions & PassedOn,
): Promise<RemoteCredential> {
  const factory = { origin, contract: DELEGATION_FACTORY, key: options.key };
  const path = await signedFor(channel, origin, options);
  return new RemoteCredential(
    channel,
    targetOf(await channel.transport.call(factory, requestSecurityToken, path, channel), DELEGATION),
  );
}

async function signedFor(channel: Channel, origin: string, options: DelegationOptions & PassedOn): Promise<Uint8Array> {
  const { signer = channel.transport.credential(), lifetime, limited } = options;
  const factory = { origin, contract: DELEGATION_FACTORY };
  const { certificatePath } = await readProperties(channel, factory, DELEGATION_FACTORY_PROPERTIES);
  // Few commands sign anything, and all would pay for loading this.
  const { signOffer } = await import("../../security/delegation.js");
  return signOffer(signer, certificatePath, { lifetime, limited });
}
