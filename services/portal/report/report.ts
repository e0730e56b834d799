import { readFile } from "node:fs/promises";
import { SECOND, type Duration } from "../../../wsdl/model/time.js";
import { packageFile, packageVersion } from "../../../wsdl/package-files.js";
import { roughly } from "../../../wsdl/text/time-axis.js";
import type { Waits } from "../../simulator/metrics.js";
import type { RunProfile } from "../../simulator/profiles.js";
import { seriesClass, utilisationCharts, waitChart } from "./charts.js";
import { markup, Markup } from "./markup.js";

export interface ReportedRun extends RunProfile {
  readonly name: string;
  readonly utilisation: number;
}

/** Runs of one workload. */
export interface ReportSection {
  readonly title: string;
  readonly remarks: readonly string[];
  readonly runs: readonly ReportedRun[];
}

interface Column {
  readonly name: string;
  readonly values: readonly number[];
  readonly format: (value: number) => string;
  /** Less is better, so the least is marked. */
  readonly isCost?: boolean;
}

/** One file with no script, which loads nothing. */
export async function reportPage(sections: readonly ReportSection[]): Promise<string> {
  const sheets = ["theme", "report"].map((name) => readFile(packageFile(`services/portal/assets/${name}.css`), "utf8"));
  return markup`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>gridslot simulate: ${sections.map(({ title }) => title).join(", ")}</title>
<style>${new Markup((await Promise.all(sheets)).join(""))}</style>
<main>
${sections.map(sectionOf)}
<p class="muted">Simulated by gridslot ${packageVersion}. Slowdown is a job's wait and run time over its run time, which counts as at least 10 s.</p>
</main>
</html>
`.text;
}

function sectionOf({ title, remarks, runs }: ReportSection): Markup {
  const streams = Object.keys(runs[0]?.streams ?? {}).filter((it) => runs.some((run) => run.streams[it]?.jobs));
  const card = (heading: string, note: string, content: Markup | Markup[]): Markup =>
    markup`<section class="card"><h2>${heading} <span class="muted">${note}</span></h2>${content}</section>\n`;
  const waits = (stream: string): Markup =>
    waitChart(runs.map((run) => ({ name: run.name, values: run.streams[stream]?.thousandths ?? [] })));
  return markup`<header><h1>${title}</h1><p class="muted">${remarks.join("; ")}</p></header>
${streams.map((stream) => card(`Side by side: ${stream}`, "the least of each cost is bold", tableOf(runs, stream)))}
${streams.map((stream) => card(`Waits of ${stream}`, "the share that started within each time; higher is better", waits(stream)))}
${card("Utilisation", "the share of processors in use, from the first submission", utilisationCharts(runs))}`;
}

function tableOf(runs: readonly ReportedRun[], stream: string): Markup {
  const figure = (name: keyof Waits | "notRun"): number[] => runs.map(({ streams }) => streams[stream]?.[name] ?? 0);
  const thousandth = (rank: number): Duration[] => runs.map(({ streams }) => streams[stream]?.thousandths[rank] ?? 0);
  const wait = (name: string, values: Duration[]): Column => ({ name, values, format: roughly, isCost: true });
  const count = (value: number): string => value.toLocaleString("en");
  const columns: Column[] = [
    { name: "Jobs", values: figure("jobs"), format: count },
    ...(figure("notRun").some(Boolean) ? [{ name: "Not run", values: figure("notRun"), format: count }] : []),
    { name: "Mean slowdown", values: figure("meanBoundedSlowdown"), format: (it) => it.toFixed(2), isCost: true },
    wait(
      "Mean wait",
      figure("meanWaitSeconds").map((it) => it * SECOND),
    ),
    wait("Median", thousandth(500)),
    wait("90%", thousandth(900)),
    wait("99%", thousandth(990)),
    wait("Longest", thousandth(1000)),
    { name: "Utilisation", values: runs.map((it) => it.utilisation), format: (it) => `${(100 * it).toFixed(1)}%` },
  ];
  const cell = ({ values, format, isCost }: Column, row: number): Markup => {
    const [value = 0, least, most] = [values[row], Math.min(...values), Math.max(...values)];
    const bar = isCost && most > 0 ? markup`<i style="width:${(100 * value) / most}%"></i>` : "";
    return markup`<td class="number${isCost && value === least && least < most ? " best" : ""}">${format(value)}${bar}</td>`;
  };
  return markup`<table><tr><th></th>${columns.map(({ name }) => markup`<th class="number">${name}</th>`)}</tr>
${runs.map(({ name }, row) => markup`<tr class="${seriesClass(row)}"><th scope="row" class="key">${name}</th>${columns.map((it) => cell(it, row))}</tr>\n`)}</table>`;
}
