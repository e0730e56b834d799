import type { Window } from "../../planning/timeline.js";
import type { Pass } from "./pass.js";
import { Plan } from "./plan.js";
import type { WaitingJob } from "./policy.js";
import type { BackfillSettings } from "./settings.js";
import type { Level } from "./throttle.js";

const ANY_WINDOW: Window = { processors: Infinity, duration: Infinity };

const DEGREE_OF_FIT: Record<BackfillSettings["criterion"], (job: WaitingJob) => number> = {
  processors: ({ size }) => size.processors,
  nodes: ({ size }) => size.nodes,
  seconds: ({ wallTime }) => wallTime,
  processorSeconds: ({ size, wallTime }) => size.processors * wallTime,
};

/** Starts those of `jobs` that fit around all that is booked, and gives them. `jobs` are in the order of priority. */
export function backfill(pass: Pass, jobs: readonly WaitingJob[], level: Level): Set<WaitingJob> {
  const { plan, now } = pass;
  const { algorithm, criterion, windowOrder } = plan.rules.settings.backfill;
  const idle = plan.idleProcessors(now);
  const started = new Set<WaitingJob>();
  if (idle <= 0 || jobs.length === 0) return started;
  const candidates = withinDepth(pass, jobs, level).filter(
    (job) => job.size.processors <= idle && !plan.rules.standingOf(job.credentials).qos.neverBackfilled,
  );
  if (candidates.length === 0) return started;
  // A window only shrinks, so taking the best fit again and again is one walk in this order.
  if (algorithm === "bestFit") candidates.sort((a, b) => DEGREE_OF_FIT[criterion](b) - DEGREE_OF_FIT[criterion](a));

  let untried = candidates;
  for (const { processors, duration } of windowOrder === "none" ? [ANY_WINDOW] : windowsInOrder(pass, windowOrder)) {
    let room = processors;
    const tooLarge: WaitingJob[] = [];
    for (const job of untried) {
      if (job.size.processors > room || job.request.duration > duration) tooLarge.push(job);
      else if (pass.start(job, level)) {
        started.add(job);
        room -= job.size.processors;
      }
    }
    untried = tooLarge;
    if (untried.length === 0) break;
  }
  return started;
}

/** Windows overlap, so each is as the jobs that were started in the ones before it have left it. */
function* windowsInOrder({ plan, now, starts }: Pass, order: "widest" | "longest"): Generator<Window> {
  let [windows, startsThen] = [plan.windows(now), starts.length];
  for (let window = windows.at(order === "widest" ? 0 : -1); window;) {
    yield window;
    if (starts.length !== startsThen) [windows, startsThen] = [plan.windows(now), starts.length];
    const { duration } = window;
    window =
      order === "widest"
        ? windows.find((it) => it.duration > duration)
        : windows.findLast((it) => it.duration < duration);
  }
}

/** A job that is throttled, or that needs nodes which are down, does not use up the depth. */
function withinDepth({ plan, now }: Pass, jobs: readonly WaitingJob[], level: Level): readonly WaitingJob[] {
  const { depth } = plan.rules.settings.backfill;
  if (jobs.length <= depth) return jobs;
  const idleSite = Plan.of(plan.cluster, plan.rules, plan.fences);
  const chosen: WaitingJob[] = [];
  for (const job of jobs) {
    if (chosen.length === depth) break;
    if (!plan.limitInTheWay(job.credentials, job.size, now, level) && idleSite.earliestFit(job, now)) chosen.push(job);
  }
  return chosen;
}
