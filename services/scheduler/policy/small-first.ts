import { HOUR, SECOND, type Instant } from "../../../wsdl/model/time.js";
import type { Snapshot, WaitingJob } from "./policy.js";

export function smallFirstPriority(
  jobs: readonly WaitingJob[],
  { history }: Snapshot,
  now: Instant,
): (job: WaitingJob) => number {
  const [oldest] = jobs;
  return (job) => {
    const wait = now - job.submittedAt;
    if (job === oldest && wait > 48 * HOUR) return Infinity;
    const predicted = Math.max(SECOND, history.predict(job.credentials.user, job.wallTime));
    return (wait + HOUR) / (job.size.processors * Math.sqrt(job.wallTime * predicted));
  };
}
