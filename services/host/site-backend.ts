import { join } from "node:path";
import type { Backend } from "../../wsdl/model/managers.js";
import { SiteFolder } from "../../wsdl/torque/spool.js";
import { LocalExecutor } from "../execution/local-executor.js";
import type { Ledger } from "../scheduler/ledger.js";
import { openSite, type Site } from "../scheduler/site.js";
import { lockFolder } from "../store/folder-lock.js";
import { serveTorque } from "../torque/front.js";
import { recordJobs } from "../torque/records/recorder.js";
import { prepareSpool } from "../torque/spool-folders.js";
import { startAll } from "./closers.js";
import type { SiteConfig } from "./config-schema.js";
import { commonSiteSettings, stagerFor, type SiteSurroundings } from "./site-parts.js";
import { SitePolicy } from "./site-policy.js";
import { withTorqueFiles } from "./torque-import.js";

/** The scheduler, with its executor, its policy's files, and TORQUE's commands if they are wanted. */
export async function siteBackend(config: SiteConfig, surroundings: SiteSurroundings): Promise<Backend> {
  const { store, clock, log, proxies } = surroundings;
  const setup = await withTorqueFiles(config);
  for (const notice of setup.notices) log.warn(notice);
  const { name, nodes, pools, stateDir, logDir, torque, firstJobNumber } = setup;
  const { killGrace, allowRoot, scratchDir, allowFork, maxForkProcesses, mpirun } = setup.jobs;
  const policy = new SitePolicy(setup, clock, log);
  const regime = await policy.load();
  const folder = torque && new SiteFolder(torque.spool, name);

  let site!: Site;
  const running = await startAll(async (onClose) => {
    if (folder) {
      prepareSpool(folder);
      onClose(await lockFolder(folder.path));
    }
    const executor = new LocalExecutor({
      folder: join(stateDir, "runs"),
      scriptFolder: folder?.jobs,
      allowRoot,
      scratchDirectory: scratchDir,
      stragglerGrace: killGrace,
      mpirun,
    });
    const stager = stagerFor(config, surroundings);
    const forkProcesses = allowFork ? maxForkProcesses : 0;
    const settings = { ...commonSiteSettings(config), cluster: { nodes, pools }, firstJobNumber, forkProcesses };
    const observe = torque && ((ledger: Ledger): void => onClose(recordJobs(ledger, torque, logDir, clock, log)));
    site = await openSite({ settings, regime, store, executor, stager, proxies, clock, log, observe });
    onClose(() => site.close());
    await executor.abandon(site.parts.ledger.jobs.lost.filter((key) => !site.parts.ledger.jobs.get(key)));

    const watching = policy.watch((next) => site.adopt(next));
    onClose(() => watching);
    onClose(() => policy.stop());
    if (folder) onClose(await serveTorque({ site, settings: torque, limits: config.limits, folder, logDir, log }));
  });
  return { ...site, close: () => running.close() };
}
