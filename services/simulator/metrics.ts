import { SECOND } from "../../wsdl/model/time.js";
import type { Outcome } from "./simulated-site.js";

/** A shorter job's slowdown is worked out as if it had run this long, so that the tiniest do not decide the mean. */
const SLOWDOWN_BOUND = 10 * SECOND;

export interface Waits {
  readonly jobs: number;
  readonly meanWaitSeconds: number;
  readonly maxWaitSeconds: number;
  readonly meanBoundedSlowdown: number;
}

/** Over the jobs that ran. */
export function waitsOf(outcomes: readonly Outcome[]): Waits {
  let [jobs, waited, longest, slowdowns] = [0, 0, 0, 0];
  for (const { job, readyAt, start } of outcomes) {
    if (start === undefined) continue;
    const wait = start - readyAt;
    jobs += 1;
    waited += wait;
    longest = Math.max(longest, wait);
    slowdowns += Math.max(1, (wait + job.runTime) / Math.max(SLOWDOWN_BOUND, job.runTime));
  }
  const mean = (sum: number): number => (jobs === 0 ? 0 : sum / jobs);
  return {
    jobs,
    meanWaitSeconds: mean(waited) / SECOND,
    maxWaitSeconds: longest / SECOND,
    meanBoundedSlowdown: mean(slowdowns),
  };
}

/** The share of the machine that was in use, from the first submission to the last end. */
export function utilisationOf(outcomes: readonly Outcome[], processors: number): number {
  let [used, first, last] = [0, Infinity, -Infinity];
  for (const { job, start } of outcomes) {
    if (start === undefined) continue;
    used += job.width * job.runTime;
    first = Math.min(first, job.submittedAt);
    last = Math.max(last, start + job.runTime);
  }
  return used === 0 ? 0 : used / (processors * (last - first));
}
