import type { QueueView, SiteView } from "../../../wsdl/torque/views.js";
import { left, right } from "./columns.js";
import { countsOf, totalOf } from "./site-attributes.js";

/** `qstat -q`: each queue's limits and load. */
export function queueLimitsTable(site: string, queues: readonly QueueView[]): string[] {
  const rows = queues.map(({ name, most, counts, maxRunning, enabled, started }) =>
    [
      left(name, 16),
      right(most.mem ?? "--  ", 6),
      right(most.cput ?? "--   ", 8),
      right(most.walltime ?? "--   ", 8),
      right(most.nodect ?? "-- ", 5),
      right(counts.R + counts.S, 3),
      right(counts.Q + counts.H + counts.W, 3),
      `${right(maxRunning ?? "--", 2)}  `,
      enabled ? "E" : "D",
      started ? "R" : "S",
    ].join(" "),
  );
  const { Q, H, W, R, S } = countsOf(queues);
  const margin = " ".repeat(47);
  return [
    ...["", `server: ${site}`, ""],
    "Queue            Memory CPU Time Walltime Node  Run Que Lm  State",
    "---------------- ------ -------- -------- ----  --- --- --  -----",
    ...rows,
    `${margin}----- -----`,
    `${margin}${right(R + S, 5)} ${right(Q + H + W, 5)}`,
  ];
}

type Row = readonly [name: string, ...cells: (string | number)[]];

/** No job is ever on its way from one server to another. */
const IN_TRANSIT = 0;
/** TORQUE's way to say that there is no limit. */
const UNLIMITED = 0;

/** `qstat -Q`: each queue's jobs by state. */
export function queueCountsTable(queues: readonly QueueView[]): string[] {
  if (queues.length === 0) return [];
  const widths = [5, 6, 5, 5, 5, 5, 5, 5, 5, 5, 1, 5];
  const rows: Row[] = [
    ["Queue", "Max", "Tot", "Ena", "Str", "Que", "Run", "Hld", "Wat", "Trn", "Ext", "T", "Cpt"],
    ["-".repeat(16), "---", "----", "--", "--", "---", "---", "---", "---", "---", "---", "-", "---"],
    ...queues.map(({ name, maxRunning = UNLIMITED, counts, enabled, started, routesTo }): Row => {
      const { Q, H, W, R, S, E, C } = counts;
      const switches = [enabled, started].map((isOn) => (isOn ? "yes" : "no"));
      return [name, maxRunning, totalOf(counts), ...switches, Q, R + S, H, W, IN_TRANSIT, E, routesTo ? "R" : "E", C];
    }),
  ];
  return rows.map((row) => line(row, widths));
}

/** `qstat -B`: each site's jobs by state. */
export function serverTable(sites: readonly SiteView[]): string[] {
  if (sites.length === 0) return [];
  const withStatus = (row: Row, status: string): string => `${line(row, Array<number>(9).fill(5))} ${left(status, 10)}`;
  return [
    withStatus(["Server", "Max", "Tot", "Que", "Run", "Hld", "Wat", "Trn", "Ext", "Com"], "Status"),
    withStatus(["-".repeat(16), ...Array<string>(9).fill("---")], "-".repeat(10)),
    ...sites.map(({ name, queues }) => {
      const counts = countsOf(queues);
      const { Q, H, W, R, S, E, C } = counts;
      return withStatus([name, UNLIMITED, totalOf(counts), Q, R + S, H, W, IN_TRANSIT, E, C], "Active");
    }),
  ];
}

function line([name, ...cells]: Row, widths: readonly number[]): string {
  return [name.padEnd(16), ...cells.map((cell, column) => right(cell, widths[column] ?? 0))].join(" ");
}
