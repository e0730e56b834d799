import { DAY, HOUR, type Duration, type Instant } from "../../../wsdl/model/time.js";
import { sizeOf } from "../../planning/resources.js";
import type { Snapshot, WaitingJob } from "./policy.js";

// One setting for every site. docs/performance.md says how it was chosen, and what it does on real traces.

/** Added to each wait, so that among new jobs size decides, and not a few seconds of age. */
const HEAD_START = 4 * HOUR;
/** Protecting a job that cannot start soon keeps processors idle, so a part of that time counts as its length. */
const DELAY_WEIGHT = 0.2;
/** In mean wall times. */
const PATIENCE = 5;
/** However long the wall times that users ask for. */
const LONGEST_PATIENCE = 14 * DAY;

type Factors = Record<"wait" | "processors" | "predictedRunTime" | "delay" | "patience", number>;

interface SmallFirst {
  readonly factorsOf: (job: WaitingJob) => Factors;
  readonly priorityOf: (job: WaitingJob) => number;
}

/**
 * Jobs that are likely to be short, are narrow, and can start soon go first, and each gains as it waits. One that has
 * run out of patience goes ahead of all that are younger.
 */
export function smallFirst(jobs: readonly WaitingJob[], snapshot: Snapshot, now: Instant): SmallFirst {
  const patience = Math.min(PATIENCE * meanWallTime(jobs, snapshot, now), LONGEST_PATIENCE);
  const delays = new Map<number, Duration>();
  const factorsOf = ({ submittedAt, size: { processors }, credentials, wallTime }: WaitingJob): Factors => {
    const delay = delays.get(processors) ?? snapshot.plan.firstIdle(processors, now) - now;
    delays.set(processors, delay);
    const predictedRunTime = snapshot.history.predict(credentials.user, wallTime);
    return { wait: now - submittedAt, processors, predictedRunTime, delay, patience };
  };
  const priorityOf = (job: WaitingJob): number => {
    const { wait, processors, predictedRunTime, delay } = factorsOf(job);
    // Equal scores keep the order of arrival.
    if (wait >= patience) return Number.MAX_VALUE;
    return (wait + HEAD_START) / (Math.sqrt(processors) * (predictedRunTime + DELAY_WEIGHT * delay));
  };
  return { factorsOf, priorityOf };
}

/** Of all that waits or runs, weighted by processors. It makes patience follow the site's own scale of time. */
function meanWallTime(jobs: readonly WaitingJob[], { commitments }: Snapshot, now: Instant): Duration {
  let [area, width] = [0, 0];
  const add = (processors: number, wallTime: Duration): void => {
    area += processors * wallTime;
    width += processors;
  };
  for (const { size, wallTime } of jobs) add(size.processors, wallTime);
  for (const { booking } of commitments)
    if (booking.start <= now) add(sizeOf(booking).processors, booking.end - booking.start);
  return area / width;
}
