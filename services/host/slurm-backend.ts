import { existsSync } from "node:fs";
import { chmod, mkdir } from "node:fs/promises";
import { causeOf, Refusal } from "../../wsdl/model/errors.js";
import type { Backend } from "../../wsdl/model/managers.js";
import { SlurmCluster } from "../execution/slurm/slurm-cluster.js";
import { incarnationOf } from "../scheduler/agent/incarnation.js";
import { regimeOf } from "../scheduler/engine/surveyed.js";
import { openSite } from "../scheduler/site.js";
import { ownScratchIn } from "./config-schema/engine.js";
import type { SiteConfig } from "./config-schema.js";
import { commonSiteSettings, stagerFor, type SiteSurroundings } from "./site-parts.js";

export type SlurmConfig = NonNullable<SiteConfig["slurm"]>;

/** The same site as the embedded one, with Slurm for its nodes, its policy and its processes. */
export async function slurmBackend(
  config: SiteConfig,
  slurm: SlurmConfig,
  surroundings: SiteSurroundings,
): Promise<Backend> {
  const { store, log } = surroundings;
  const { name, defaultQueue } = config;
  const { sharedDir, conf, binDir, partitions, pollInterval, startDelay, overrun } = slurm;
  const { allowRoot, mpirun, scratchDir: scratchDirectory = ownScratchIn(sharedDir) } = config.jobs;
  refuseMauiConfig(config);
  await prepareSharedDir(sharedDir, scratchDirectory);

  // A site that has lost its state must not take what it finds for its own, nor must another of the same name.
  const mark = `gridslot-${name}-${(await incarnationOf(store)).slice(0, 8)}`;
  const installation = { conf, binDir, checkTenure: () => store.tenure?.check() };
  const forJobs = { folder: sharedDir, allowRoot, scratchDirectory, mpirun };
  const executor = await SlurmCluster.open(
    { ...installation, ...forJobs, mark, partitions, pollInterval, overrun },
    log,
  );
  try {
    const offered = executor.survey?.queues.map((queue) => queue.name);
    const unknown = offered && [...(partitions ?? []), defaultQueue].find((it) => it && !offered.includes(it));
    if (unknown) throw new Refusal("invalid", `Slurm has no partition ${unknown} among those that the site offers`);
    const settings = {
      ...commonSiteSettings(config),
      cluster: { nodes: [], pools: {} },
      external: { name: "Slurm", startDelay, defaultQueue },
    };
    const stager = stagerFor(config, surroundings);
    return await openSite({ ...surroundings, settings, regime: regimeOf([]), executor, stager });
  } catch (error) {
    await executor.close();
    throw error;
  }
}

export function refuseMauiConfig({ mauiBeside }: SiteConfig): void {
  if (existsSync(mauiBeside))
    throw new Refusal("invalid", `${mauiBeside} would be ignored, since with engine: slurm Slurm schedules; remove it`);
}

async function prepareSharedDir(sharedDir: string, scratchDir: string): Promise<void> {
  try {
    if (await mkdir(sharedDir, { recursive: true })) await chmod(sharedDir, 0o755);
    if (scratchDir !== ownScratchIn(sharedDir)) return;
    await mkdir(scratchDir, { recursive: true });
    await chmod(scratchDir, 0o1777);
  } catch (error) {
    throw new Refusal("invalid", `slurm.sharedDir: ${sharedDir} cannot be used: ${causeOf(error)}`, { cause: error });
  }
}
