import { SITE_REGISTRY } from "../../wsdl/contracts.js";
import { listSites, registerSite, unregisterSite } from "../../wsdl/messages/site-operations.js";
import type { SiteRegistry } from "../../wsdl/model/agent.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { ofDispatcher } from "../wsrf/roles.js";
import { evenIfUnmapped, handle, type Service } from "../wsrf/service.js";

export function registryService(sites: SiteRegistry | undefined): Service {
  return {
    contract: SITE_REGISTRY,
    handlers: [
      evenIfUnmapped(
        handle(registerSite, ({ name, url }, call) => {
          const { subject, isSite } = call.caller;
          call.audit({ site: name, url });
          const registry = ofDispatcher(sites);
          if (isSite) return registry.register(subject, name, url);
          throw new Refusal("forbidden", `${subject} may not register: it is not in this dispatcher's security.sites`);
        }),
      ),
      evenIfUnmapped(
        handle(unregisterSite, (name, call) => {
          const { caller } = call;
          call.audit({ site: name });
          const registry = ofDispatcher(sites);
          if (caller.isSite || caller.isAdministrator) return registry.unregister(caller, name);
          throw new Refusal("forbidden", "only an administrator, or the site itself, may remove a site");
        }),
      ),
      handle(listSites, () => ofDispatcher(sites).all()),
    ],
  };
}
