import type { Duration } from "../../../wsdl/model/time.js";
import { profileOf, type RunProfile } from "../profiles.js";
import { SimulatedSite, type Outcome } from "../simulated-site.js";
import { audit } from "./audit.js";
import { EagerBroker } from "./eager-broker.js";
import { figuresOf, startOf, type GridFigures } from "./figures.js";
import { replayGrid, type Fate } from "./grid-replay.js";
import { LookaheadBroker } from "./lookahead-broker.js";
import { SimulatedAgent } from "./simulated-agent.js";
import { workOf, type Workload } from "./workload.js";

export interface LookaheadSettings {
  /** The values of C. Each is a run, in which all sites have it. */
  readonly coefficients: readonly number[];
  readonly deliveryTime: Duration;
  /** The least time between two forecasts that a site publishes. */
  readonly forecastGap: Duration;
}

interface Label {
  readonly broker: "lookahead" | "eager" | "static";
  readonly coefficient?: number;
  readonly counts?: LookaheadBroker["counts"];
}

export interface Comparison {
  readonly sites: readonly { name: string; processors: number; globalProcessors: number; localJobs: number }[];
  readonly globalJobs: number;
  readonly runs: readonly (Label & GridFigures)[];
}

type OnProgress = (done: number) => void;

export function compareBrokers(
  workload: Workload,
  settings: LookaheadSettings,
  onProgress?: OnProgress,
  onProfile?: (profile: RunProfile) => void,
): Comparison {
  const { sites, global } = workload;
  const tasks = [
    ...settings.coefficients.map((it) => (tell: OnProgress) => lookahead(workload, settings, it, tell)),
    (tell: OnProgress) => eager(workload, tell),
    (tell: OnProgress) => partitioned(workload, tell),
  ];
  const results = tasks.map((task, index) => task((done) => onProgress?.((index + done) / tasks.length)));
  for (const { fates } of results) audit(fates);

  const missed = new Set(
    results.flatMap(({ fates }) => fates.filter((fate) => startOf(fate) === undefined).map(({ job }) => job)),
  );
  const capacity = sites.reduce((sum, { processors }) => sum + processors, 0);
  if (onProfile) for (const { fates } of results) onProfile(profileOfGrid(fates, capacity));
  return {
    sites: withPartitions(workload).map(({ name, processors, globalProcessors, jobs }) => ({
      name,
      processors,
      globalProcessors,
      localJobs: jobs.length,
    })),
    globalJobs: global.length,
    runs: results.map(({ fates, ...label }) => ({
      ...label,
      ...figuresOf(fates, ({ job }) => !missed.has(job), capacity),
    })),
  };
}

/** A job that is split waits once, and works at each of its sites. */
function profileOfGrid(fates: readonly Fate[], processors: number): RunProfile {
  const stream = (isGlobal: boolean): Outcome[] =>
    fates
      .filter((fate) => fate.isGlobal === isGlobal)
      .map(({ job, parts }) => parts[0]?.outcome ?? { job, reserved: false, readyAt: job.submittedAt });
  const work = fates.flatMap(({ parts }) => parts.map(({ outcome }) => outcome));
  const submissions = fates.map(({ job }) => job.submittedAt);
  return profileOf(work, { "global jobs": stream(true), "local jobs": stream(false) }, processors, submissions);
}

type Result = Label & { readonly fates: Fate[] };

export function lookahead(
  { sites, global }: Workload,
  { deliveryTime, forecastGap }: Omit<LookaheadSettings, "coefficients">,
  coefficient: number,
  onProgress?: OnProgress,
): Result {
  const local = sites.map((it) => ({ ...it, site: new SimulatedSite(it.processors, it) }));
  const agents = local.map(
    ({ name, site, speed, prices }) =>
      [name, new SimulatedAgent(site, speed, { ...prices, coefficient }, forecastGap)] as const,
  );
  const broker = new LookaheadBroker(new Map(agents), deliveryTime);
  const fates = replayGrid({ local, global }, broker, onProgress);
  return { broker: "lookahead", coefficient, counts: broker.counts, fates };
}

function eager({ sites, global }: Workload, onProgress: OnProgress): Result {
  const local = sites.map((it) => ({ ...it, site: new SimulatedSite(it.processors, it) }));
  const broker = new EagerBroker(new Map(local.map(({ site, speed }) => [site, speed])));
  return { broker: "eager", fates: replayGrid({ local, global }, broker, onProgress) };
}

/** Each partition is a site of its own, under the same policy. A job that fits in none is not run. */
function partitioned(workload: Workload, onProgress: OnProgress): Result {
  const sites = withPartitions(workload);
  const local = sites.map((it) => {
    const processors = it.processors - it.globalProcessors;
    return { jobs: it.jobs, site: processors > 0 ? new SimulatedSite(processors, it) : undefined };
  });
  const partitions = sites
    .filter(({ globalProcessors }) => globalProcessors > 0)
    .map((it) => [new SimulatedSite(it.globalProcessors, it), it.speed] as const);
  const broker = new EagerBroker(new Map(partitions));
  return { broker: "static", fates: replayGrid({ local, global: workload.global }, broker, onProgress) };
}

function withPartitions({ sites, global }: Workload): Required<Workload["sites"][number]>[] {
  const share = workOf(global) / sites.reduce((sum, { jobs }) => sum + workOf(jobs), workOf(global));
  return sites.map((it) => ({ ...it, globalProcessors: it.globalProcessors ?? Math.round(it.processors * share) }));
}
