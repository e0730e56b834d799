import { join } from "node:path";
import { RemoteGrid } from "../../clients/library/remote-grid.js";
import { Transport } from "../../clients/library/transport.js";
import { ChainVerifier } from "../../security/chain.js";
import { findCertDir, loadCredential } from "../../security/credentials.js";
import { onceATurn } from "../../security/files/looks.js";
import { defaultGridMapfilePath, GridMapfile } from "../../security/gridmap.js";
import { parseFile } from "../../wsdl/text/read-file.js";
import { Delegations } from "../delegation/delegations.js";
import { OfferedKeys } from "../delegation/offered-keys.js";
import { openGatewayLink } from "../gateway/link.js";
import type { FactorySettings } from "../jobs/factory-properties.js";
import { openPortal } from "../portal/portal.js";
import { systemClock as clock } from "../runtime/clock.js";
import { Throttle } from "../runtime/throttle.js";
import { tidyUploads } from "../uploads/upkeep.js";
import { UploadStore } from "../uploads/upload-store.js";
import { startContainer } from "../wsrf/container.js";
import { Gate } from "../wsrf/gate.js";
import { httpConsumers } from "../wsrf/notification/consumers.js";
import type { RouteOptions } from "../wsrf/routes.js";
import type { Service } from "../wsrf/service.js";
import { listenAddress } from "./addresses.js";
import { openBackend, type Surroundings } from "./backends.js";
import { startAll, type Running } from "./closers.js";
import type { Config, SiteConfig } from "./config-schema.js";
import { openLogs, type ConsoleLevel } from "./logs.js";
import { openPortTypes } from "./port-types.js";
import { stayRegistered } from "./registration.js";
import { openStore } from "./stores.js";

/** For those who test clients. */
export interface Instruments extends Pick<RouteOptions, "onExchange"> {
  readonly wrap?: (service: Service) => Service;
}

/** Runs one site or one dispatcher. It resolves once that is listening, which a standby is not. */
export async function serve(
  config: Config,
  consoleLevel: ConsoleLevel,
  { wrap, onExchange }: Instruments = {},
): Promise<Running> {
  const { name, role, url: origin, security, limits } = config;
  let failure: Running["failure"];
  const running = await startAll(async (onClose) => {
    const credential = await loadCredential({ cert: security.cert, key: security.key });
    const certDir = findCertDir(security.certDir);
    const verifier = new ChainVerifier(certDir, { maxChainLength: limits.maxChainLength, looks: onceATurn });
    const gate = await openGate(config, verifier);
    const log = await openLogs(config.logDir, name, consoleLevel);
    onClose(() => log.close());
    const store = await openStore(config, log);
    onClose(() => store.close());
    failure = store.tenure?.ended.then((cause) => (log.error(cause.message), cause));
    const gateway = config.legacy && (await openGatewayLink(config.stateDir, config.legacy.url));
    onClose(() => gateway?.close());
    const delegations = await Delegations.open(store, clock);
    const uploads = await UploadStore.open(join(config.stateDir, "uploads"), config.uploads.maxBytes, clock);
    const surroundings = { credential, certDir, proxies: delegations, uploads, store, clock, log };
    const backend = await openBackend(config, surroundings);
    onClose(() => backend.close());

    const { changes, agent } = backend;
    const ports = await openPortTypes(backend, {
      settings: factorySettingsOf(config),
      origin,
      delegations,
      uploads,
      store,
      clock,
      log,
      keys: new OfferedKeys(verifier, clock),
      consumers: httpConsumers({ policy: config.outbound, verifier, credential, dialLegacy: gateway?.dial }),
      userCalled: (subject) => gate.userCalled(subject),
    });
    onClose(() => ports.close());
    onClose(tidyUploads(uploads, ports.jobs, config.uploads.keepFor, clock, log));
    const listen = listenAddress(config);
    const throttle = new Throttle(limits, clock);
    const portal = openPortal({
      service: { name, role },
      origin,
      backend: { ...backend, jobs: ports.jobs },
      throttle,
      withinQuota: (caller, reserve) => ports.reservationHome.admit({ caller, limits }, 1, reserve),
      gate,
      clock,
      log,
    });
    const container = await startContainer({
      origin,
      listen,
      credential,
      gateway,
      gate,
      services: wrap ? ports.services.map(wrap) : ports.services,
      onExchange,
      openRoutes: portal.openRoutes,
      onServed: portal.onServed,
      limits,
      throttle,
      clock,
      log,
    });
    onClose(() => container.close());
    // First of all, so that the container does not wait for a dispatcher's standing questions.
    onClose(() => changes?.close());
    onClose(() => agent?.close());
    onClose(() => portal.close());
    log.info(`the ${role} listens on ${listen.host}:${listen.port} as ${origin}`);
    if (config.role === "site" && config.registerWith.length > 0) onClose(startRegistering(config, surroundings));
  });
  return { ...running, failure };
}

/** Gives the way to stop. The site stays registered then, since its jobs outlive a restart. */
function startRegistering(site: SiteConfig, { credential, certDir, log }: Surroundings): () => void {
  const transport = new Transport(credential, certDir);
  const stopping = new AbortController();
  const { signal } = stopping;
  for (const dispatcher of new Set(site.registerWith)) {
    const grid = new RemoteGrid({ transport, signal }, dispatcher);
    void stayRegistered({ dispatcher, register: () => grid.registerSite(site.name, site.url), signal, clock, log });
  }
  return () => {
    stopping.abort();
    transport.close();
  };
}

function factorySettingsOf(config: Config): FactorySettings {
  const { name, lifetimes } = config;
  if (config.role !== "site") {
    const siteBehind = new Map(config.sites.map(({ url, legacyUrl = url }) => [legacyUrl, url]));
    // Fork is the default of GT 4.0's clients, so the dispatcher takes it for an ordinary job.
    return { name, offersFork: true, siteBehind, ...lifetimes };
  }
  const { scratchDir = "/tmp", allowFork } = config.jobs;
  return { name, offersFork: allowFork, scratchDirectory: scratchDir, ...lifetimes };
}

async function openGate({ security }: Config, verifier: ChainVerifier): Promise<Gate> {
  const path = security.gridMapfile ?? defaultGridMapfilePath();
  // Better told now than by the first user who is turned away.
  await parseFile(path, () => undefined);
  return new Gate({
    verifier,
    gridMapfile: new GridMapfile(path, { poolDir: security.poolDir, looks: onceATurn }),
    administrators: security.administrators,
    dispatchers: "dispatchers" in security ? security.dispatchers : [],
    sites: "sites" in security ? security.sites : [],
  });
}
