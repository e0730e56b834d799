import type { OccupancyKind } from "../../wsdl/model/overview.js";
import type { Block, Lanes, PlanView, SiteView } from "../../wsdl/model/portal.js";
import type { Duration, Instant, Interval } from "../../wsdl/model/time.js";
import { counted, printable } from "../../wsdl/text/phrases.js";
import { clockTime, dayOf, horizonOf, roughly, ticksIn, windowAround } from "../../wsdl/text/time-axis.js";
import { table } from "./report.js";

export interface PlanOptions {
  readonly ahead?: Duration;
  readonly rows: number;
  readonly width: number;
  readonly colour: boolean;
}

interface Row {
  readonly label: string;
  readonly lanes: Lanes;
  readonly isOut: boolean;
}

/** For what has no letter: its mark, and the terminal's number for its colour. */
const STYLES: Record<OccupancyKind, readonly [mark: string, colour: number]> = {
  running: ["█", 34],
  taken: ["█", 90],
  committed: ["▓", 36],
  tentative: ["▒", 35],
  forecast: ["░", 33],
  reservation: ["=", 32],
  closed: ["/", 90],
  ended: ["_", 90],
};
const LEGEND = "█ in use  ▓ committed  ▒ tentative  ░ forecast  = reserved  / closed  _ ended  x down  · idle";
/** Of a column. What begins on its edge, but for rounding, is in it. */
const SLIVER = 0.001;
const LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWYZabcdefghijklmnopqrstuvwyz";

/** The portal's timeline in characters. The viewer's own jobs and reservations are letters, which a table explains. */
export function drawPlan(view: PlanView, { ahead, rows: mostRows, width, colour }: PlanOptions): string {
  const { now, sites, queue, service } = view;
  const window = windowAround(now, ahead ?? horizonOf(view.blocks, now));
  const blocks = view.blocks.filter(({ start, end }) => start < window.end && end > window.start);
  const own = blocks.filter(({ key, kind }) => key && kind !== "ended").sort((a, b) => a.start - b.start);
  const letters = new Map(own.slice(0, LETTERS.length).map((block, index) => [block, LETTERS.charAt(index)]));

  const nodesPerRow = Math.ceil(sites.reduce((sum, { nodes }) => sum + nodes.length, 0) / mostRows);
  const groups = sites.map((site) => ({ site, rows: rowsOf(site, nodesPerRow) }));
  const longest = Math.max(0, ...groups.flatMap(({ rows }) => rows.map(({ label }) => label.length)));
  const margin = Math.min(longest, Math.floor(width / 3)) + 3;
  const columns = width - margin;
  const columnOf = (time: Instant): number => ((time - window.start) / (window.end - window.start)) * columns;

  const draw = (row: Row): string => {
    const cells = cellsOf(row, blocks, columns, columnOf).map((block, column) => {
      if (!block) return column === Math.floor(columnOf(now)) ? "│" : row.isOut && column > columnOf(now) ? "x" : "·";
      const [mark, tint] = STYLES[block.kind];
      const letter = letters.get(block);
      return colour
        ? `\x1b[${letter ? `7;${tint}` : block.kind === "running" ? 90 : tint}m${letter ?? mark}\x1b[0m`
        : (letter ?? mark);
    });
    return `  ${row.label.slice(0, margin - 3).padEnd(margin - 2)}${cells.join("")}`;
  };
  const indent = " ".repeat(margin);
  return [
    `${printable(service.name)}, ${dayOf(now)} ${clockTime(now)}: ${queue.running} running, ${queue.waiting} waiting`,
    "",
    indent + axisOf(window, columns, columnOf),
    `${indent}${" ".repeat(Math.floor(columnOf(now)))}▼ now`,
    ...groups.flatMap(({ site, rows }) => [headingOf(site), ...rows.map(draw)]),
    "",
    LEGEND,
    ...(letters.size > 0 ? ["", keyOf(letters, view)] : []),
  ].join("\n");
}

function headingOf({ name, processors, problem }: SiteView): string {
  return printable(`${name} (${counted(processors, "processor")}${problem ? `; ${problem}` : ""})`);
}

function rowsOf({ nodes, firstLane }: SiteView, nodesPerRow: number): Row[] {
  const rows: Row[] = [];
  for (let index = 0, lane = firstLane; index < nodes.length; index += nodesPerRow) {
    const some = nodes.slice(index, index + nodesPerRow);
    const label = printable(`${some[0]?.name ?? ""}${some.length > 1 ? ` +${some.length - 1}` : ""}`);
    const end = some.reduce((sum, { processors }) => sum + processors, lane);
    rows.push({ label, lanes: [lane, end], isOut: some.every(({ state }) => state) });
    lane = end;
  }
  return rows;
}

/** A cell shows the viewer's own before others', a job before its reservation, and otherwise what fills most of it. */
function cellsOf(
  { lanes: [first, end] }: Row,
  blocks: readonly Block[],
  columns: number,
  columnOf: (time: Instant) => number,
): (Block | undefined)[] {
  const cells = Array.from({ length: columns }, () => ({ block: undefined as Block | undefined, claim: 0 }));
  for (const block of blocks) {
    const height = block.lanes.reduce(
      (sum, [from, to]) => sum + Math.max(0, Math.min(to, end) - Math.max(from, first)),
      0,
    );
    if (height === 0) continue;
    const [left, right] = [columnOf(block.start), columnOf(block.end)];
    const rank =
      block.kind === "closed" ? 0 : 1 + (block.key && block.kind !== "ended" ? 2 : 0) + (block.nested ? 1 : 0);
    const from = Math.max(0, Math.floor(left + SLIVER));
    for (const cell of cells.slice(from, Math.max(from + 1, Math.floor(right + SLIVER)))) {
      const claim = rank + height / (end - first);
      if (claim >= cell.claim) Object.assign(cell, { block, claim });
    }
  }
  return cells.map(({ block }) => block);
}

function axisOf(window: Interval, columns: number, columnOf: (time: Instant) => number): string {
  let axis = "";
  for (const { at, label } of ticksIn(window, columns / 12)) {
    const column = Math.floor(columnOf(at));
    if (column >= axis.length && column + label.length < columns) axis = `${axis.padEnd(column)}╷${label}`;
  }
  return axis;
}

function keyOf(letters: ReadonlyMap<Block, string>, { now, sites, jobs }: PlanView): string {
  const remarks = new Map<string | undefined, string | undefined>(jobs.map(({ key, remark }) => [key, remark]));
  const rows = [...letters].map(([{ key, label = "", kind, start, end, lanes }, letter]) => [
    letter,
    label.length > 32 ? `${label.slice(0, 31)}…` : label,
    kind,
    `${lanes.reduce((sum, [from, to]) => sum + to - from, 0)}`,
    sites
      .filter(({ firstLane, processors }) => lanes.some(([lane]) => lane >= firstLane && lane < firstLane + processors))
      .map(({ name }) => name)
      .join("+"),
    start > now ? `in ${roughly(start - now)}` : `${roughly(now - start)} ago`,
    roughly(end - start),
    kind === "forecast" ? (remarks.get(key) ?? "") : "",
  ]);
  return table([["", "WHAT", "STATE", "CPUS", "SITE", "START", "FOR"], ...rows]);
}
