import type { Session } from "./command.js";
import type { Connection } from "./connection.js";
import type { Options } from "./options.js";

/** The site that was asked for, or else the one at the end of the id, or else the default. */
export function siteFor(session: Session, site: string | undefined, id?: string): Promise<Connection> {
  return site === undefined ? session.servers.holding(id?.replace(/^[^.]*\./, "")) : session.servers.named(site);
}

/** Those after -r, and any that stand alone. */
export function reservationIds(options: Options): string[] {
  return [...options.given.flatMap(({ letter, value }) => (letter === "r" ? value : [])), ...options.operands];
}
