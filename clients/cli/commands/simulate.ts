import { writeFile } from "node:fs/promises";
import { basename } from "node:path";
import { InvalidArgumentError, type Command } from "commander";
import type { RunProfile } from "../../../services/host/simulate-grid.js";
import type { ReportedRun, ReportSection } from "../../../services/host/simulate-report.js";
import type { loadTrace, Simulation } from "../../../services/host/simulate.js";
import { causeOf, Refusal } from "../../../wsdl/model/errors.js";
import { HOUR } from "../../../wsdl/model/time.js";
import { counted, printable } from "../../../wsdl/text/phrases.js";
import { durationFromZero, list, someText, wholeNumber } from "../arguments.js";
import { report, table, tell, type ReportOptions } from "../report.js";
import { gridTables, nameOf, waitCells } from "./simulate-grid-tables.js";

interface SimulateFlags extends ReportOptions {
  readonly grid?: string;
  readonly policy?: string[];
  readonly processors?: number;
  readonly starts?: string;
  readonly report?: string;
  readonly reserveFraction?: number;
  readonly reserveLead?: number;
  readonly seed?: number;
}

type Trace = Awaited<ReturnType<typeof loadTrace>>;
type Row = Simulation["figures"] & { trace: string; policy: string; processors: number; dropped: Trace["dropped"] };

export function addSimulateCommands(program: Command): void {
  program
    .command("simulate")
    .description("replay traces through a site's policy, or through a grid of sites")
    .argument("[trace...]", "in the Standard Workload Format, plain or gzip")
    .option("--grid <file>", "compare lookahead, an eager broker and a static split on the grid in this YAML file")
    .option("--policy <policy>", "default, easy, conservative, fcfs, a maui.cfg or a module (repeatable)", list)
    .option("--processors <number>", "the machine's size (default: the trace's MaxProcs)", wholeNumber(1))
    .option("--starts <file>", "write each job's id and start second")
    .option("--report <file>", "write one HTML file: utilisation, waits, and the policies side by side", someText)
    .option("--reserve-fraction <fraction>", "make this share of the jobs advance reservations", fraction)
    .option("--reserve-lead <duration>", "how far ahead those ask to start (default: 1h)", durationFromZero)
    .option("--seed <number>", "picks those jobs (default: 1)", wholeNumber(0))
    .option("--json", "print JSON: an object, or a list for several runs")
    .action((paths: string[], flags: SimulateFlags) =>
      flags.grid === undefined ? run(paths, flags) : runGrid(flags.grid, paths, flags),
    );

  program
    .command("check-policy")
    .description("load a maui.cfg or a policy module as a site would, and say what is wrong or ignored")
    .argument("<file>")
    .option("--json", "print JSON")
    .action(async (path: string, flags: ReportOptions) => {
      const { notices } = await (await import("../../../services/host/simulate.js")).loadPolicy(path);
      report(flags, { ignored: notices }, () => [...notices, `${path} loads`].map(printable).join("\n"));
    });
}

function fraction(text: string): number {
  if (text.trim() !== "" && Number(text) >= 0 && Number(text) <= 1) return Number(text);
  throw new InvalidArgumentError("It must be a number from 0 to 1.");
}

async function runGrid(path: string, paths: string[], flags: SimulateFlags): Promise<void> {
  if (paths.length > 0 || Object.keys(flags).some((flag) => !["grid", "json", "report"].includes(flag))) {
    throw new Refusal(
      "invalid",
      "--grid takes its traces and settings from the file; give only --json and --report with it",
    );
  }
  const grid = await (await import("../../../services/host/simulate-grid.js")).loadGrid(path);
  for (const notice of grid.notices) tell(notice);
  for (const [name, trace] of grid.traces) for (const remark of remarksOn(trace)) tell(`${basename(name)}: ${remark}`);
  const profiles: RunProfile[] = [];
  const keep = flags.report === undefined ? undefined : (profile: RunProfile): void => void profiles.push(profile);
  const comparison = withProgress(basename(path), (onProgress) => grid.compare(onProgress, keep));
  report(flags, comparison, () => gridTables(comparison));
  const runs = comparison.runs.flatMap((it, index) => {
    const profile = profiles[index];
    return profile ? { ...profile, name: nameOf(it), utilisation: it.inAll.utilisation } : [];
  });
  const remarks = comparison.sites.map(({ name, processors }) => `${name} has ${counted(processors, "processor")}`);
  await saveReport(flags, [{ title: basename(path), remarks, runs }]);
}

async function run(paths: string[], flags: SimulateFlags): Promise<void> {
  if (paths.length === 0) throw new Refusal("invalid", "give a trace, or --grid and a file");
  const { policy: names = ["default"], reserveFraction = 0, reserveLead = HOUR, seed = 1, starts } = flags;
  if (starts !== undefined && paths.length * names.length > 1) {
    throw new Refusal("invalid", "--starts takes the starts of one run; give one trace and one policy");
  }
  const { loadPolicy, loadTrace, simulate } = await import("../../../services/host/simulate.js");
  const policies = await Promise.all(names.map(loadPolicy));
  for (const notice of policies.flatMap(({ notices }) => notices)) tell(notice);

  const rows: Row[] = [];
  const sections: ReportSection[] = [];
  for (const path of paths) {
    const trace = await loadTrace(path, flags.processors);
    for (const remark of remarksOn(trace)) tell(`${basename(path)}: ${remark}`);
    if (trace.jobs.length === 0) throw new Refusal("invalid", `${path}: no job is left to replay`);
    const runs: ReportedRun[] = [];
    const size = `${counted(trace.jobs.length, "job")} on ${counted(trace.processors, "processor")}`;
    sections.push({ title: basename(path), remarks: [size, ...remarksOn(trace)], runs });
    for (const policy of policies) {
      const label = `${basename(path)}, ${policy.name}`;
      const result = withProgress(label, (onProgress) =>
        simulate(trace, policy, { reserveFraction, reserveLead, seed, onProgress }),
      );
      const { neverStarted } = result.figures;
      if (neverStarted > 0)
        tell(`${label}: the policy never let ${counted(neverStarted, "job")} start; the figures leave them out`);
      rows.push({
        trace: path,
        policy: policy.name,
        processors: trace.processors,
        ...result.figures,
        dropped: trace.dropped,
      });
      if (starts !== undefined) await save(starts, result.startLines());
      if (flags.report !== undefined) runs.push(result.reported());
    }
  }
  report(flags, rows.length === 1 ? rows[0] : rows, () => tableOf(rows));
  await saveReport(flags, sections);
}

/** After the figures are printed, so that a bad path does not lose them. */
async function saveReport({ report: path }: SimulateFlags, sections: readonly ReportSection[]): Promise<void> {
  if (path === undefined) return;
  const { reportPage } = await import("../../../services/host/simulate-report.js");
  await save(path, await reportPage(sections));
}

function remarksOn({ dropped, cutToEstimate, lacksEstimates }: Trace): string[] {
  const reasons = Object.entries(dropped).map(([reason, count]) => `${counted(count, "job")} (${reason})`);
  return [
    ...(reasons.length > 0 ? [`dropped ${reasons.join(", ")}`] : []),
    ...(cutToEstimate > 0 ? [`cut the run time of ${counted(cutToEstimate, "job")} to the estimate`] : []),
    ...(lacksEstimates ? ["no job has an estimate, so run times stand in for them"] : []),
  ];
}

function withProgress<T>(label: string, task: (onProgress?: (fraction: number) => void) => T): T {
  if (!process.stderr.isTTY) return task();
  const show = (text: string): boolean => process.stderr.write(`\r\x1b[K${text}`);
  try {
    return task((done) =>
      show(`${Math.floor(done * 100)}% ${printable(label)}`.slice(0, (process.stderr.columns || 80) - 1)),
    );
  } finally {
    show("");
  }
}

async function save(path: string, text: string): Promise<void> {
  await writeFile(path, text).catch((cause: unknown) => {
    throw new Refusal("invalid", `cannot write ${path}: ${causeOf(cause)}`, { cause });
  });
}

function tableOf(rows: readonly Row[]): string {
  const lines = rows.flatMap(({ queued, reserved, ...row }) => [
    [basename(row.trace), row.policy, ...waitCells(row), row.utilisation.toFixed(3)],
    ...(queued ? [["", "  queued", ...waitCells(queued)]] : []),
    ...(reserved ? [["", "  reserved", ...waitCells(reserved)]] : []),
  ]);
  return table([["TRACE", "POLICY", "JOBS", "MEAN WAIT", "LONGEST WAIT", "SLOWDOWN", "UTILISATION"], ...lines]);
}
