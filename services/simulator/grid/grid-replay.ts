import type { Instant } from "../../../wsdl/model/time.js";
import type { Outcome, SimulatedSite } from "../simulated-site.js";
import type { TraceJob } from "../swf.js";
import type { GlobalJob } from "./workload.js";

/** As much of a job as is at one site, with the times that it has there. */
export interface Part {
  readonly site: SimulatedSite;
  readonly outcome: Outcome;
}

/** What became of one job. */
export interface Fate<Job extends TraceJob = TraceJob> {
  readonly job: Job;
  readonly isGlobal: boolean;
  parts: readonly Part[];
  /** The starts that its user was told. `tentative` is `first`, if that was not committed at once. */
  readonly told: { first?: Instant; tentative?: Instant; firstCommitted?: Instant; lastCommitted?: Instant };
}

/** Places the global jobs. */
export interface Broker {
  readonly sites: readonly SimulatedSite[];
  submit(fate: Fate<GlobalJob>, now: Instant): void;
  /** Before the sites' passes. */
  startDue?(now: Instant): void;
  /** After them. */
  plan?(now: Instant): void;
  nextEvent?(): Instant;
}

export interface Streams {
  /** A site is absent if it has no processor for its own jobs. */
  readonly local: readonly { readonly site?: SimulatedSite; readonly jobs: readonly TraceJob[] }[];
  readonly global: readonly GlobalJob[];
}

const PROGRESS_EVERY = 100;

/** The fates are in the order of submission, which is the same under every broker. */
export function replayGrid({ local, global }: Streams, broker: Broker, onProgress?: (done: number) => void): Fate[] {
  const sites = [...new Set([...local.flatMap(({ site }) => site ?? []), ...broker.sites])];
  const arrivals = [
    ...local.flatMap(({ site, jobs }) => jobs.map((job) => localArrival(job, site))),
    ...global.map((job) => globalArrival(job, broker)),
  ].sort((a, b) => a.fate.job.submittedAt - b.fate.job.submittedAt);
  const patience = Math.max(0, ...sites.map((site) => site.patience));
  let arrived = 0;
  const nextEvent = (): Instant =>
    Math.min(
      arrivals[arrived]?.fate.job.submittedAt ?? Infinity,
      broker.nextEvent?.() ?? Infinity,
      ...sites.map((site) => site.nextEvent()),
    );

  let lastEvent = nextEvent();
  for (let now = lastEvent; now <= lastEvent + patience && now !== Infinity;) {
    for (const site of sites) site.advanceTo(now);
    broker.startDue?.(now);
    for (let next = arrivals[arrived]; next && next.fate.job.submittedAt <= now; next = arrivals[++arrived]) {
      next.submit();
      if (arrived % PROGRESS_EVERY === 0) onProgress?.(arrived / arrivals.length);
    }
    for (const site of sites) site.pass();
    broker.plan?.(now);
    for (const site of sites) site.pass();

    const event = nextEvent();
    // A broker also wakes for each turn of a timetable, which would never end.
    if (event !== Infinity && (arrived < arrivals.length || sites.some((site) => site.isInUse))) lastEvent = event;
    now = Math.min(event, ...sites.map((site) => site.nextChance()));
  }
  return arrivals.map(({ fate }) => fate);
}

export function partAt(site: SimulatedSite, job: TraceJob, reserved = false): Part {
  return { site, outcome: { job, reserved, readyAt: job.submittedAt, start: undefined } };
}

interface Arrival {
  readonly fate: Fate;
  submit(): void;
}

function localArrival(job: TraceJob, site: SimulatedSite | undefined): Arrival {
  const part = site && partAt(site, job);
  return {
    fate: { job, isGlobal: false, parts: part ? [part] : [], told: {} },
    submit: () => part?.site.submit(part.outcome),
  };
}

function globalArrival(job: GlobalJob, broker: Broker): Arrival {
  const fate = { job, isGlobal: true, parts: [], told: {} };
  return { fate, submit: () => broker.submit(fate, job.submittedAt) };
}
