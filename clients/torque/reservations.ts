import { messageOf } from "../../wsdl/model/errors.js";
import { MINUTE, SECOND, type Duration, type Instant } from "../../wsdl/model/time.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import type { ReservationView } from "../../wsdl/torque/schedule-views.js";
import { parseSeconds } from "../../wsdl/torque/units.js";
import type { Command, Session } from "./command.js";
import type { Connection } from "./connection.js";
import { UsageError, type Options } from "./options.js";

export const TIME_FORMS =
  "A TIME is now, +10m, 2030-01-31T14:00 with or without an offset, or [[[[CC]YY]MM]DD]hhmm[.SS].";

/** For commands that TORQUE does not have. No tool looks for its words in their errors, so they give only the cause. */
export function withPlainErrors(command: Command): Command {
  return { ...command, run: (options, session) => plainly(session, () => command.run(options, session)) };
}

export async function plainly(session: Session, act: () => unknown): Promise<void> {
  try {
    await act();
  } catch (error) {
    if (error instanceof UsageError) throw error;
    session.fail(error, messageOf(error));
  }
}

/** The site that was asked for, or else the one at the end of the id, or else the default. */
export function siteFor(session: Session, site: string | undefined, id?: string): Promise<Connection> {
  return site === undefined ? session.servers.holding(id?.replace(/^[^.]*\./, "")) : session.servers.named(site);
}

/** Those after -r, and any that stand alone. */
export function reservationIds(options: Options): string[] {
  return [...options.given.flatMap(({ letter, value }) => (letter === "r" ? value : [])), ...options.operands];
}

export function refuseOperands(options: Options, allowed = 0): void {
  const extra = options.operands[allowed];
  if (extra !== undefined) throw new UsageError(`${excerpt(extra)} is one argument too many`);
}

/** An option's value, if it was given. A complaint names the option. */
export function read<T>(options: Options, letter: string, parse: (text: string) => T): T | undefined {
  const text = options.value(letter);
  try {
    return text === undefined ? undefined : parse(text);
  } catch (error) {
    throw new UsageError(`-${letter}: ${messageOf(error)}`);
  }
}

export function parseLength(text: string): Duration {
  const length = parseSeconds(text);
  if (length > 0) return length;
  throw new Error("the duration must be longer than 0 seconds");
}

/** What relative times count from. It is a whole second, so that they are too. */
export function nextSecond(): Instant {
  return Math.ceil(Date.now() / SECOND) * SECOND;
}

/** A start of now is left out: the site's own now is the only one that is never in the past. */
export function unlessNow(start: Instant | undefined, now: Instant): Instant | undefined {
  return start === now ? undefined : start;
}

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
