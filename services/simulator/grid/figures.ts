import { MINUTE, SECOND, type Instant } from "../../../wsdl/model/time.js";
import { utilisationOf, waitsOf, type Waits } from "../metrics.js";
import type { Outcome } from "../simulated-site.js";
import type { Fate } from "./grid-replay.js";
import { workOf } from "./workload.js";

export interface StreamFigures {
  readonly run: number;
  readonly notRun: number;
  /** As a share of the stream's processor time. */
  readonly workNotRun: number;
  /** Over the jobs that ran under every broker. */
  readonly common: Waits;
  /** Over the others that ran under this one. */
  readonly wide: Waits;
}

/** Real starts against those that were told. */
export interface PromiseErrors {
  readonly jobs: number;
  readonly withinAMinute: number;
  readonly late: number;
  readonly meanAbsoluteSeconds: number;
  readonly maxLateSeconds: number;
}

export interface Use {
  readonly utilisation: number;
  /** Of the delivered processor time, that of local jobs. */
  readonly ownersShare: number;
}

export interface GridFigures {
  readonly global: StreamFigures;
  readonly local: StreamFigures;
  readonly promises: Partial<Record<keyof Fate["told"], PromiseErrors>>;
  readonly coallocated: number;
  readonly inAll: Use;
  /** Up to the last submission. In the end all work is done, whoever waited for it. */
  readonly whileArriving: Use;
}

export function startOf({ parts }: Fate): Instant | undefined {
  return parts[0]?.outcome.start;
}

export function figuresOf(fates: readonly Fate[], isCommon: (fate: Fate) => boolean, processors: number): GridFigures {
  const stream = (isGlobal: boolean): Fate[] => fates.filter((fate) => fate.isGlobal === isGlobal);
  const [global, local] = [stream(true), stream(false)];
  const promises = (["first", "tentative", "firstCommitted", "lastCommitted"] as const)
    .map((kind) => [kind, errorsOf(global, kind)] as const)
    .filter(([, { jobs }]) => jobs > 0);
  const ownersShareUpTo = (end: Instant): number => ratio(deliveredBy(end, local), deliveredBy(end, fates));
  const lastArrival = fates.at(-1)?.job.submittedAt ?? 0;
  const outcomes = fates.flatMap(({ parts }) => parts.map(({ outcome }) => outcome));
  return {
    global: streamFigures(global, isCommon),
    local: streamFigures(local, isCommon),
    promises: Object.fromEntries(promises),
    coallocated: global.filter((fate) => fate.parts.length > 1 && startOf(fate) !== undefined).length,
    inAll: { utilisation: utilisationOf(outcomes, processors), ownersShare: ownersShareUpTo(Infinity) },
    whileArriving: {
      utilisation: ratio(
        deliveredBy(lastArrival, fates),
        processors * (lastArrival - (fates[0]?.job.submittedAt ?? 0)),
      ),
      ownersShare: ownersShareUpTo(lastArrival),
    },
  };
}

function streamFigures(fates: readonly Fate[], isCommon: (fate: Fate) => boolean): StreamFigures {
  const notRun = fates.filter((fate) => startOf(fate) === undefined);
  const work = (some: readonly Fate[]): number => workOf(some.map(({ job }) => job));
  const waits = (some: readonly Fate[]): Waits =>
    waitsOf(some.flatMap(({ parts }): Outcome | [] => parts[0]?.outcome ?? []));
  return {
    run: fates.length - notRun.length,
    notRun: notRun.length,
    workNotRun: ratio(work(notRun), work(fates)),
    common: waits(fates.filter(isCommon)),
    wide: waits(fates.filter((fate) => !isCommon(fate))),
  };
}

function errorsOf(fates: readonly Fate[], kind: keyof Fate["told"]): PromiseErrors {
  // A promise to a job that never ran is late, by no amount that could be averaged.
  const all = fates.flatMap((fate) => {
    const told = fate.told[kind];
    return told === undefined ? [] : ((startOf(fate) ?? Infinity) - told) / SECOND;
  });
  const finite = all.filter(Number.isFinite);
  const total = finite.reduce((sum, error) => sum + Math.abs(error), 0);
  return {
    jobs: all.length,
    withinAMinute: all.filter((error) => Math.abs(error) <= MINUTE / SECOND).length,
    late: all.filter((error) => error > 0).length,
    meanAbsoluteSeconds: ratio(total, finite.length),
    maxLateSeconds: finite.reduce((most, error) => Math.max(most, error), 0),
  };
}

function deliveredBy(end: Instant, fates: readonly Fate[]): number {
  let sum = 0;
  for (const { outcome } of fates.flatMap(({ parts }) => parts)) {
    const { job, start = end } = outcome;
    if (start < end) sum += job.width * Math.min(job.runTime, end - start);
  }
  return sum;
}

function ratio(part: number, whole: number): number {
  return whole === 0 ? 0 : part / whole;
}
