import type { Duration, Instant } from "../../wsdl/model/time.js";
import { SimulatedSite, type Outcome, type SitePolicy } from "./simulated-site.js";
import type { Trace, TraceJob } from "./swf.js";

export type { Outcome };

export interface ReplayOptions extends SitePolicy {
  /** For a job that is made an advance reservation: how far ahead of its submission it asks to start. */
  readonly leadOf?: (job: TraceJob) => Duration | undefined;
  readonly onProgress?: (submitted: number) => void;
}

const PROGRESS_EVERY = 1000;

/** Runs a trace through a policy, with one pass at each instant at which something happens. */
export function replay({ processors, jobs }: Trace, options: ReplayOptions): Outcome[] {
  const site = new SimulatedSite(processors, options);
  const outcomes: Outcome[] = [];
  const nextEvent = (): Instant => Math.min(site.nextEvent(), jobs[outcomes.length]?.submittedAt ?? Infinity);
  let lastEvent = nextEvent();
  for (let now = lastEvent; now <= lastEvent + site.patience && now !== Infinity;) {
    site.advanceTo(now);
    for (let job = jobs[outcomes.length]; job && job.submittedAt <= now; job = jobs[outcomes.length]) {
      const lead = options.leadOf?.(job);
      const outcome: Outcome = { job, reserved: lead !== undefined, readyAt: now + (lead ?? 0), start: undefined };
      if (outcomes.push(outcome) % PROGRESS_EVERY === 0) options.onProgress?.(outcomes.length);
      site.submit(outcome);
    }
    site.pass();

    const event = nextEvent();
    if (event !== Infinity) lastEvent = event;
    now = Math.min(event, site.nextChance());
  }
  return outcomes;
}
