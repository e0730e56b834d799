import type { Credential } from "../../security/credentials.js";
import type { DelegatedProxies } from "../../wsdl/model/delegation.js";
import type { Backend } from "../../wsdl/model/managers.js";
import type { Uploads } from "../../wsdl/model/uploads.js";
import { openDispatcher } from "../dispatcher/dispatcher.js";
import type { Clock } from "../runtime/clock.js";
import type { Log } from "../runtime/log.js";
import type { Store } from "../store/store.js";
import type { Config, DispatcherConfig } from "./config-schema.js";
import { dispatcherSettingsOf } from "./dispatcher-settings.js";
import { FencedTransport } from "./fenced-transport.js";
import { siteBackend } from "./site-backend.js";
import { slurmBackend } from "./slurm-backend.js";

export interface Surroundings {
  readonly credential: Credential;
  readonly certDir: string;
  readonly proxies: DelegatedProxies;
  readonly uploads: Uploads;
  readonly store: Store;
  readonly clock: Clock;
  readonly log: Log;
}

export function openBackend(config: Config, surroundings: Surroundings): Promise<Backend> {
  if (config.role !== "site") return dispatcherBackend(config, surroundings);
  return config.slurm ? slurmBackend(config, config.slurm, surroundings) : siteBackend(config, surroundings);
}

async function dispatcherBackend(config: DispatcherConfig, surroundings: Surroundings): Promise<Backend> {
  const { credential, certDir, store } = surroundings;
  const transport = new FencedTransport(credential, certDir, store.tenure);
  const dispatcher = await openDispatcher({ ...surroundings, settings: dispatcherSettingsOf(config), transport });
  return { ...dispatcher, close: () => dispatcher.close().finally(() => transport.close()) };
}
