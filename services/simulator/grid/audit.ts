import type { Instant } from "../../../wsdl/model/time.js";
import type { SimulatedSite } from "../simulated-site.js";
import type { Fate } from "./grid-replay.js";

/** Throws if the runs could not have happened. It reads only starts, widths and run times, and no booking. */
export function audit(fates: readonly Fate[]): void {
  const changes = new Map<SimulatedSite, [time: Instant, processors: number][]>();
  for (const { job, parts } of fates) {
    const [start, ...others] = parts.map(({ outcome }) => outcome.start);
    if (others.some((other) => other !== start)) throw new Error(`the parts of job ${job.id} did not start together`);
    if (start === undefined) continue;
    if (start < job.submittedAt) throw new Error(`job ${job.id} started before it was submitted`);
    if (parts.reduce((sum, { outcome }) => sum + outcome.job.width, 0) !== job.width)
      throw new Error(`job ${job.id} did not get ${job.width} processors`);
    for (const { site, outcome } of parts) {
      const own = changes.get(site) ?? [];
      own.push([start, outcome.job.width], [start + outcome.job.runTime, -outcome.job.width]);
      changes.set(site, own);
    }
  }
  for (const [{ processors }, own] of changes) {
    let inUse = 0;
    for (const [time, change] of own.sort((a, b) => a[0] - b[0] || a[1] - b[1])) {
      inUse += change;
      if (inUse > processors) throw new Error(`${inUse} of a site's ${processors} processors are in use at ${time} ms`);
    }
  }
}
