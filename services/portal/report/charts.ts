import { DAY, HOUR, MINUTE, SECOND, type Duration } from "../../../wsdl/model/time.js";
import { roughly } from "../../../wsdl/text/time-axis.js";
import type { RunProfile } from "../../simulator/profiles.js";
import { markup, type Markup } from "./markup.js";

/** A position from 0 to 1, and what it is called. */
type Tick = readonly [position: number, label: string];
type Point = readonly [x: number, y: number];

const WIDTH = 1000;
const MARGIN = { left: 44, right: 24, top: 10, bottom: 24 };
const WAIT_TICKS = [SECOND, 10 * SECOND, MINUTE, 10 * MINUTE, HOUR, 6 * HOUR, DAY, 7 * DAY, 30 * DAY, 365 * DAY];
const TIME_STEPS = [SECOND, MINUTE, HOUR, DAY].flatMap((unit) =>
  [1, 2, 5, 10, 20, 50, 100, 200, 500].map((it) => it * unit).filter((it) => unit === DAY || it < 24 * unit),
);
const COLOURS = 6;

export const seriesClass = (index: number): string => `series s${index % COLOURS}`;

/** One strip for each run, since lines that are this much alike would hide each other. */
export function utilisationCharts(runs: readonly (RunProfile & { name: string })[]): Markup[] {
  const longest = Math.max(...runs.map(({ span }) => span.end - span.start));
  const step = TIME_STEPS.find((it) => longest / it <= 10) ?? longest;
  const ticks = Array.from({ length: Math.floor(longest / step) + 1 }, (_, index): Tick => [
    (index * step) / longest,
    index === 0 ? "0" : roughly(index * step),
  ]);
  return runs.map(({ name, span, use: utilisation }, index) => {
    const width = (span.end - span.start) / longest / utilisation.length;
    const steps = utilisation.flatMap((share, part): Point[] => [
      [part * width, share],
      [(part + 1) * width, share],
    ]);
    const outline: Point[] = [[0, 0], ...steps, [utilisation.length * width, 0]];
    const chart = plot(
      `Utilisation under ${name}`,
      110,
      ticks,
      [0, 0.5, 1],
      [{ name, index, points: outline, isArea: true }],
    );
    return markup`<p class="${seriesClass(index)} key">${name}</p>${chart}`;
  });
}

/** The share of jobs that started within each time, which is on a logarithmic axis from one second. */
export function waitChart(runs: readonly { name: string; values: readonly Duration[] }[]): Markup {
  const longest = Math.max(MINUTE, ...runs.map(({ values }) => values.at(-1) ?? 0));
  const positionOf = (wait: Duration): number => Math.log(Math.max(1, wait / SECOND)) / Math.log(longest / SECOND);
  const ticks = WAIT_TICKS.filter((it) => it <= longest).map((it): Tick => [positionOf(it), roughly(it)]);
  const lines = runs.map(({ name, values }, index) => {
    const steps = values.flatMap((wait, rank): Point[] => {
      const next = values[rank + 1] ?? longest;
      const share = rank / (values.length - 1);
      if (next === wait && rank < values.length - 1) return [];
      return [
        [positionOf(wait), share],
        [positionOf(next), share],
      ];
    });
    return { name, index, points: steps, isArea: false };
  });
  const keys = runs.map(({ name }, index) => markup`<span class="${seriesClass(index)} key">${name}</span>`);
  return markup`<p>${keys}</p>${plot("The distribution of waits", 280, ticks, [0, 0.25, 0.5, 0.75, 1], lines)}`;
}

function plot(
  title: string,
  height: number,
  across: readonly Tick[],
  shares: readonly number[],
  lines: readonly { name: string; index: number; points: readonly Point[]; isArea: boolean }[],
): Markup {
  const x = (position: number): number => MARGIN.left + position * (WIDTH - MARGIN.left - MARGIN.right);
  const y = (share: number): number => height - MARGIN.bottom - share * (height - MARGIN.top - MARGIN.bottom);
  return markup`<svg viewBox="0 0 ${WIDTH} ${height}" role="img" aria-label="${title}">
${shares.map((share) => markup`<line x1="${x(0)}" x2="${x(1)}" y1="${y(share)}" y2="${y(share)}"/><text x="${x(0) - 6}" y="${y(share) + 4}" text-anchor="end">${100 * share}%</text>`)}
${across.map(([at, label]) => markup`<line x1="${x(at)}" x2="${x(at)}" y1="${y(1)}" y2="${y(0) + 4}"/><text x="${x(at)}" y="${height - 6}" text-anchor="middle">${label}</text>`)}
${lines.map(({ name, index, points, isArea }) => markup`<polyline class="${seriesClass(index)}${isArea ? " area" : ""}" points="${points.map(([at, share]) => markup`${x(at)},${y(share)} `)}"><title>${name}</title></polyline>`)}
</svg>`;
}
