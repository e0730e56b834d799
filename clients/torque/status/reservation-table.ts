import { MINUTE, type Instant } from "../../../wsdl/model/time.js";
import type { ReservationView } from "../../../wsdl/torque/schedule-views.js";

/** Local time with its offset. It is exact, so that one reservation's end can be typed as the next one's start. */
export function formatLocalTime(instant: Instant): string {
  const offset = -new Date(instant).getTimezoneOffset() * MINUTE;
  const reading = (time: Instant): string => new Date(time).toISOString();
  return `${reading(instant + offset).replace(/(?:\.000)?Z/, "")}${offset < 0 ? "-" : "+"}${reading(Math.abs(offset)).slice(11, 16)}`;
}

/** pbs_rsvstatus's table. No cell is empty or has a blank, so that scripts can split a row. */
export function reservationTable(reservations: readonly ReservationView[]): string[] {
  const time = (instant: Instant | undefined): string => (instant === undefined ? "-" : formatLocalTime(instant));
  const header = ["ID", "NAME", "OWNER", "STATE", "START", "END", "NODES", "HOSTS"];
  const rows = reservations.map(({ id, name, user, state, degraded, start, end, shares }) => [
    ...[id, name ?? "-", user ?? "-", degraded ? `${state},degraded` : state, time(start), time(end)],
    ...[`${shares.length}`, shares.map((share) => share.node).join(",") || "-"],
  ]);
  const widths = header.map((title, index) => Math.max(title.length, ...rows.map((row) => row[index]?.length ?? 0)));
  const line = (cells: string[]): string => cells.map((cell, index) => cell.padEnd(widths[index] ?? 0)).join("  ");
  return rows.length === 0 ? [] : [header, ...rows].map((cells) => line(cells).trimEnd());
}
