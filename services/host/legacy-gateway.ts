import { loadCredential } from "../../security/credentials.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { launchGateway, type Frontage, type Gateway } from "../gateway/launcher.js";
import { portOf } from "./addresses.js";
import type { Config } from "./config-schema.js";

/** Runs the gateways of services, which may start before or after it. */
export async function startLegacyGateway(configs: readonly Config[]): Promise<Gateway> {
  return launchGateway(await Promise.all(configs.map(frontageOf)));
}

async function frontageOf({ name, legacy, security, stateDir }: Config): Promise<Frontage> {
  if (!legacy) {
    const wayOut = "add one like legacy: { url: https://localhost:8543 }, and restart the service";
    throw new Refusal("invalid", `the configuration of ${name} has no setting legacy; ${wayOut}`);
  }
  return {
    listen: { host: legacy.listen.host, port: legacy.listen.port ?? portOf(legacy.url) },
    stateDir,
    credential: await loadCredential({ cert: legacy.cert ?? security.cert, key: legacy.key ?? security.key }),
  };
}
