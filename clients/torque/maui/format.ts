import { DAY, HOUR, SECOND, type Duration, type Instant } from "../../../wsdl/model/time.js";
import { calendarTime } from "../../../wsdl/torque/dates.js";
import { formatSeconds } from "../../../wsdl/torque/units.js";

/** From here on, a time is as good as never. */
const ENDLESS = 3650 * DAY;

export type Cell = string | number;

/** Cells with a blank between them, each to the right of its width, or to the left if that is negative. None is cut. */
export function columns(...widths: number[]): (...cells: Cell[]) => string {
  const pad = (cell: Cell, width = 0): string => (width < 0 ? `${cell}`.padEnd(-width) : `${cell}`.padStart(width));
  return (...cells) =>
    cells
      .map((cell, index) => pad(cell, widths[index]))
      .join(" ")
      .trimEnd();
}

/** `00:05:01`, `2:41:39`, `-1:06:00:00`, or `INFINITY`. */
export function formatSpan(span: Duration = Infinity): string {
  const length = Math.round(Math.abs(span) / SECOND) * SECOND;
  const sign = span < 0 && length > 0 ? "-" : "";
  if (length >= ENDLESS) return `${sign}INFINITY`;
  const clock = formatSeconds(length % DAY);
  if (length >= DAY) return `${sign}${Math.floor(length / DAY)}:${clock}`;
  return sign + (length >= HOUR ? clock.replace(/^0/, "") : clock);
}

/** `Thu Sep  1 15:02:50`, in local time. */
export function formatDate(instant: Instant | undefined): string {
  return instant === undefined ? "-" : calendarTime(new Date(instant)).replace(/ \S+$/, "");
}

export function percent(part: number, whole: number): string {
  return (whole > 0 ? (100 * part) / whole : 0).toFixed(2);
}

/** Maui leaves out the server: `12`, or `12[3]`. */
export function shortId(id: string): string {
  return id.replace(/\..*/, "");
}
