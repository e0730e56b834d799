import { DELEGATION, DELEGATION_FACTORY, serviceUrl } from "../../wsdl/contracts.js";
import {
  DELEGATION_FACTORY_PROPERTIES,
  refresh,
  requestSecurityToken,
} from "../../wsdl/messages/delegation-operations.js";
import {
  LIFETIME_PROPERTIES,
  UNABLE_TO_SET_TERMINATION,
  type Lifetime,
} from "../../wsdl/messages/resource-operations.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { TypedFault } from "../../wsdl/soap/faults.js";
import { formatInstant } from "../../wsdl/text/instant.js";
import type { Clock } from "../runtime/clock.js";
import { propertyHandlers } from "../wsrf/properties.js";
import type { ResourceHome } from "../wsrf/resource-home.js";
import { handle, type Call, type Service } from "../wsrf/service.js";
import type { Delegations, DelegationStatus } from "./delegations.js";
import type { OfferedKeys } from "./offered-keys.js";

export interface DelegationPorts {
  readonly delegations: Delegations;
  readonly keys: OfferedKeys;
  readonly home: ResourceHome<DelegationStatus>;
  readonly clock: Clock;
}

/** The factory, and the service of the credentials that it makes. */
export function delegationServices({ delegations, keys, home, clock }: DelegationPorts): Service[] {
  const offer = async ({ caller }: Call): Promise<{ certificatePath: Uint8Array }> => ({
    certificatePath: await keys.offerTo(caller),
  });
  const lifetime = (call: Call): Lifetime => {
    const { owner, key, expiresAt, terminationTime = Infinity } = home.open(call);
    delegations.proxyOf(owner, key);
    return { terminationTime: Math.min(expiresAt, terminationTime), currentTime: clock.now() };
  };

  const factory: Service = {
    contract: DELEGATION_FACTORY,
    handlers: [
      ...propertyHandlers(DELEGATION_FACTORY.propertyDocument, DELEGATION_FACTORY_PROPERTIES, offer),
      handle(requestSecurityToken, async (path, call) => {
        const proxy = await keys.accept(call.caller, path);
        const key = await home.admit(call, 1, () => delegations.keep(call.caller, proxy, chosenKey(call)));
        call.audit({ key });
        return { address: serviceUrl(call.origin, DELEGATION), key };
      }),
    ],
  };
  const credential: Service = {
    contract: DELEGATION,
    handlers: [
      handle(refresh, async (path, call) => {
        const proxy = await keys.accept(call.caller, path);
        await delegations.keep(call.caller, proxy, home.open(call).key);
      }),
      ...propertyHandlers(DELEGATION.propertyDocument, LIFETIME_PROPERTIES, lifetime),
      ...home.lifetimeHandlers((time, _, { owner, key }) => {
        const { expiresAt } = delegations.proxyOf(owner, key);
        if (time === undefined || time <= expiresAt) return;
        const message = `the credential expires at ${formatInstant(expiresAt)}; refresh it to keep it longer`;
        throw new TypedFault("invalid", UNABLE_TO_SET_TERMINATION, message);
      }),
    ],
  };
  return [factory, credential];
}

/** A dispatcher gives a site's copy the key of its own, so that a job's description is right in both places. */
function chosenKey({ caller, key }: Call): string | undefined {
  if (!caller.viaDispatcher || key === undefined) return undefined;
  if (/^[\da-f-]{36}$/.test(key)) return key;
  throw new Refusal("invalid", "a credential's key must be a UUID");
}
