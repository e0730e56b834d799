import type { Comparison } from "../../../services/host/simulate-grid.js";
import { table } from "../report.js";

type Run = Comparison["runs"][number];
type Waits = Run["global"]["common"];

const PROMISES = [
  ["first", "first told"],
  ["tentative", "first, if tentative"],
  ["firstCommitted", "first committed"],
  ["lastCommitted", "last committed"],
] as const;

const seconds = (amount: number): string => `${amount.toFixed(0)} s`;
const hours = (amount: number): string => `${(amount / 3600).toFixed(1)} h`;
export const nameOf = ({ broker, coefficient }: Run): string =>
  coefficient === undefined ? broker : `${broker}, C=${coefficient}`;

export function waitCells({ jobs, meanWaitSeconds, maxWaitSeconds, meanBoundedSlowdown }: Waits): string[] {
  return [`${jobs}`, seconds(meanWaitSeconds), hours(maxWaitSeconds), meanBoundedSlowdown.toFixed(2)];
}

export function gridTables({ sites, runs }: Comparison): string {
  const waits = (title: string, kind: "common" | "wide"): string[][] => [
    [title, "STREAM", "JOBS", "MEAN WAIT", "LONGEST WAIT", "SLOWDOWN"],
    ...(["global", "local"] as const).flatMap((stream) =>
      runs
        .filter((run) => run[stream][kind].jobs > 0)
        .map((run) => [nameOf(run), stream, ...waitCells(run[stream][kind])]),
    ),
  ];
  const partitions = [
    ["SITE", "PROCESSORS", "GLOBAL IF STATIC", "LOCAL JOBS"],
    ...sites.map((it) => [it.name, `${it.processors}`, `${it.globalProcessors}`, `${it.localJobs}`]),
  ];
  return [
    partitions,
    jobs(runs),
    waits("JOBS THAT ALL RAN", "common"),
    waits("WIDE JOBS", "wide"),
    promises(runs),
    use(runs),
  ]
    .filter((rows) => rows.length > 1)
    .map(table)
    .join("\n\n");
}

function jobs(runs: readonly Run[]): string[][] {
  const cells = ({ run, notRun, workNotRun }: Run["global"]): string[] => [
    `${run}`,
    notRun === 0 ? "0" : `${notRun} (${(100 * workNotRun).toFixed(0)}% of work)`,
  ];
  return [
    ["BROKER", "GLOBAL RUN", "NOT RUN", "LOCAL RUN", "NOT RUN", "CO-ALLOCATED"],
    ...runs.map((run) => [nameOf(run), ...cells(run.global), ...cells(run.local), `${run.coallocated}`]),
  ];
}

function promises(runs: readonly Run[]): string[][] {
  const rows = PROMISES.flatMap(([kind, label]) =>
    runs.flatMap((run) => {
      const it = run.promises[kind];
      if (!it) return [];
      const counts = [it.jobs, it.withinAMinute, it.late].map(String);
      return [[nameOf(run), label, ...counts, seconds(it.meanAbsoluteSeconds), hours(it.maxLateSeconds)]];
    }),
  );
  return [["PROMISED STARTS", "AS", "JOBS", "WITHIN 1 MIN", "LATE", "MEAN ERROR", "LATEST BY"], ...rows];
}

function use(runs: readonly Run[]): string[][] {
  return [
    ["BROKER", "UTILISATION", "WHILE JOBS ARRIVE", "OWNERS' SHARE", "WHILE JOBS ARRIVE"],
    ...runs.map((run) => [
      nameOf(run),
      ...(["utilisation", "ownersShare"] as const).flatMap((figure) =>
        [run.inAll, run.whileArriving].map((it) => it[figure].toFixed(3)),
      ),
    ]),
  ];
}
