import type { Duration, Instant, Interval } from "../../wsdl/model/time.js";
import { waitsOf, type Waits } from "./metrics.js";
import type { Outcome } from "./simulated-site.js";

const POINTS = 120;

/** A run, small enough to keep and to draw. */
export interface RunProfile {
  /** From the first submission to the last. */
  readonly span: Interval;
  /** The share of the processors that was in use, in each of so many equal parts of the span. */
  readonly use: readonly number[];
  /** By the kind of job. */
  readonly streams: Readonly<Record<string, StreamProfile>>;
}

export interface StreamProfile extends Waits {
  readonly notRun: number;
  /** The wait at each thousandth of the jobs that ran, from the shortest to the longest. */
  readonly thousandths: readonly Duration[];
}

/** `work` is all that ran. `streams` has one outcome for each job. */
export function profileOf(
  work: readonly Outcome[],
  streams: Readonly<Record<string, readonly Outcome[]>>,
  processors: number,
  submissions: readonly Instant[],
): RunProfile {
  const start = submissions[0] ?? 0;
  const lastEnd = work.reduce((last, it) => Math.max(last, (it.start ?? 0) + it.job.runTime), start + 1);
  const lastSubmission = submissions.at(-1) ?? start;
  // A burst of a few submissions is followed to its end, or there would be nothing to see.
  const end = lastSubmission - start < (lastEnd - start) / 2 ? lastEnd : lastSubmission;
  const step = (end - start) / POINTS;
  const used = Array.from({ length: POINTS }, () => 0);
  for (const { job, start: from } of work) {
    if (from === undefined) continue;
    const [first, last] = [(from - start) / step, Math.min(POINTS, (from + job.runTime - start) / step)];
    for (let part = Math.max(0, Math.floor(first)); part < last; part++)
      used[part] = (used[part] ?? 0) + job.width * (Math.min(last, part + 1) - Math.max(first, part));
  }
  return {
    span: { start, end },
    use: used.map((it) => it / processors),
    streams: Object.fromEntries(Object.entries(streams).map(([name, outcomes]) => [name, streamOf(outcomes)])),
  };
}

function streamOf(outcomes: readonly Outcome[]): StreamProfile {
  const waits = waitsOf(outcomes);
  return { ...waits, notRun: outcomes.length - waits.jobs, thousandths: thousandthsOf(outcomes) };
}

function thousandthsOf(outcomes: readonly Outcome[]): Duration[] {
  const waits = outcomes
    .flatMap(({ start, readyAt }) => (start === undefined ? [] : start - readyAt))
    .sort((a, b) => a - b);
  if (waits.length === 0) return [];
  return Array.from(
    { length: 1001 },
    (_, rank) => waits[Math.max(0, Math.ceil((rank * waits.length) / 1000) - 1)] ?? 0,
  );
}
