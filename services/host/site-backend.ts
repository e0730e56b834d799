import { join } from "node:path";
import type { Backend } from "../../wsdl/model/managers.js";
import type { Uploads } from "../../wsdl/model/uploads.js";
import { SiteFolder } from "../../wsdl/torque/spool.js";
import { LocalExecutor } from "../execution/local-executor.js";
import { LocalStager } from "../execution/staging/local-stager.js";
import type { Ledger } from "../scheduler/ledger.js";
import { openSite, type Site, type SiteOptions } from "../scheduler/site.js";
import { lockFolder } from "../store/folder-lock.js";
import { serveTorque } from "../torque/front.js";
import { recordJobs } from "../torque/records/recorder.js";
import { prepareSpool } from "../torque/spool-folders.js";
import { startAll } from "./closers.js";
import type { SiteConfig } from "./config-schema.js";
import { SitePolicy } from "./site-policy.js";
import { withTorqueFiles } from "./torque-import.js";

type Surroundings = Pick<SiteOptions, "store" | "clock" | "log" | "proxies"> & { uploads: Uploads; certDir: string };

/** The scheduler, with its executor, its policy's files, and TORQUE's commands if they are wanted. */
export async function siteBackend(
  config: SiteConfig,
  { store, clock, log, proxies, uploads, certDir }: Surroundings,
): Promise<Backend> {
  const setup = await withTorqueFiles(config);
  for (const notice of setup.notices) log.warn(notice);
  const { name, nodes, pools, stateDir, logDir, torque, firstJobNumber, reservations: reservationLimits } = setup;
  const { defaultWallTime, killGrace, allowRoot, scratchDir, allowFork, maxForkProcesses, mpirun } = setup.jobs;
  const { prices: tariff, speed, forecast, attributes } = setup;
  const offer = { tariff, speed, timeToLive: forecast.timeToLive, attributes };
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
      ...{ folder: join(stateDir, "runs"), scriptFolder: folder?.jobs },
      ...{ allowRoot, scratchDirectory: scratchDir, stragglerGrace: killGrace, mpirun },
    });
    const stager = new LocalStager({
      allowRoot,
      scratchDirectory: scratchDir,
      outbound: setup.outbound,
      uploads,
      certDir,
    });
    const settings = {
      name,
      cluster: { nodes, pools },
      defaultWallTime,
      killGrace,
      firstJobNumber,
      forkProcesses: allowFork ? maxForkProcesses : 0,
      reservationLimits,
      offer,
    };
    const observe = torque && ((ledger: Ledger): void => onClose(recordJobs(ledger, torque, logDir, clock, log)));
    site = await openSite({ settings, regime, store, executor, stager, proxies, clock, log, observe });
    onClose(() => site.close());

    const watching = policy.watch((next) => site.adopt(next));
    onClose(() => watching);
    onClose(() => policy.stop());
    if (folder) onClose(await serveTorque({ site, settings: torque, folder, logDir, log }));
  });
  return { ...site, close: () => running.close() };
}
