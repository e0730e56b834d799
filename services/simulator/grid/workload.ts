import { HOUR, type Duration } from "../../../wsdl/model/time.js";
import type { Tariff } from "../../scheduler/policy/pricing.js";
import { seededNumbers, seededShare } from "../seeded-share.js";
import type { SitePolicy } from "../simulated-site.js";
import type { TraceJob } from "../swf.js";

export interface GridSite extends SitePolicy {
  readonly name: string;
  readonly processors: number;
  /** It divides the times of global jobs. Those of its own jobs were measured on it. */
  readonly speed: number;
  readonly prices: Omit<Tariff, "coefficient">;
  /** The size of its global partition in the static split. */
  readonly globalProcessors?: number;
  readonly jobs: readonly TraceJob[];
}

export interface GlobalJob extends TraceJob {
  readonly payment: number;
  readonly maySplit: boolean;
}

/** All streams begin at instant 0, and are in the order of submission. */
export interface Workload {
  readonly sites: readonly GridSite[];
  readonly global: readonly GlobalJob[];
}

export interface StreamRules {
  /** A stream of its own. */
  readonly jobs?: readonly TraceJob[];
  /** Of the sites' jobs, which then are global and not local. */
  readonly share: number;
  readonly seed: number;
  /** Credits for a processor-hour of wall time. Each job draws one. */
  readonly rates: readonly number[];
  /** The least width of a job that may be split. */
  readonly coallocateFrom?: number;
}

/** Counted from each trace's first submission. */
export interface Span {
  readonly skip: Duration;
  readonly length: Duration;
}

export function workloadOf(whole: readonly GridSite[], stream: StreamRules, span: Span): Workload {
  const { share, seed, rates, coallocateFrom = Infinity } = stream;
  const taken = within(span, stream.jobs ?? []).map((job) => from("grid", job));
  const sites = whole.map((site) => {
    const isGlobal = seededShare(share, `${seed} ${site.name}`);
    const jobs: TraceJob[] = [];
    for (const job of within(span, site.jobs)) {
      if (isGlobal()) taken.push(from(site.name, job));
      else jobs.push(job);
    }
    return { ...site, jobs };
  });
  const draw = seededNumbers(seed);
  const global = taken
    .sort((a, b) => a.submittedAt - b.submittedAt)
    .map((job) => ({
      ...job,
      payment: ((rates[Math.floor(draw() * rates.length)] ?? 0) * job.width * job.wallTime) / HOUR,
      maySplit: job.width >= coallocateFrom,
    }));
  return { sites, global };
}

/** A global job as it is at a site of that speed. */
export function atSpeed(job: TraceJob, speed: number): TraceJob {
  const scaled = (time: Duration): Duration => Math.ceil(time / speed);
  return { ...job, wallTime: scaled(job.wallTime), runTime: scaled(job.runTime), cpuTime: scaled(job.cpuTime) };
}

export function workOf(jobs: readonly TraceJob[]): number {
  return jobs.reduce((sum, { width, runTime }) => sum + width * runTime, 0);
}

function within({ skip, length }: Span, jobs: readonly TraceJob[]): TraceJob[] {
  const start = (jobs[0]?.submittedAt ?? 0) + skip;
  return jobs
    .filter(({ submittedAt }) => start <= submittedAt && submittedAt < start + length)
    .map((job) => ({ ...job, submittedAt: job.submittedAt - start }));
}

/** One log's user 17 is not another's. */
function from(origin: string, job: TraceJob): TraceJob {
  return { ...job, id: `${origin}.${job.id}`, user: `${origin}.${job.user}`, group: `${origin}.${job.group}` };
}
