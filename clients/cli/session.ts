import { existsSync } from "node:fs";
import type { Command } from "commander";
import { Refusal } from "../../wsdl/model/errors.js";
import { UUID } from "../../wsdl/text/names.js";
import { excerpt } from "../../wsdl/text/phrases.js";
import type { Grid, Job, Reservation } from "../library/api.js";
import { askPassphrase } from "./passphrase.js";
import type { ReportOptions } from "./report.js";

export interface EndpointFlags extends ReportOptions {
  readonly factory?: string;
}

export const JOB_NAME = "a handle, an id from list, or an EPR file";

/** A command that talks to a site or a dispatcher. */
export function remoteCommand(parent: Command, name: string, description: string): Command {
  return parent
    .command(name)
    .description(description)
    .option("-F, --factory <url>", "the site or dispatcher (default: $GRIDSLOT_URL)");
}

export async function withGrid(flags: EndpointFlags, use: (grid: Grid) => Promise<void>): Promise<void> {
  const { connect } = await import("../library/connect.js");
  const grid = await connect({ url: flags.factory, passphrase: () => askPassphrase() });
  try {
    await use(grid);
  } finally {
    grid.close();
  }
}

export async function jobNamed(grid: Grid, name: string): Promise<Job> {
  return grid.job(await handleOrKey(name, "job", (id) => grid.jobs({ id })));
}

export async function reservationNamed(grid: Grid, name: string): Promise<Reservation> {
  return grid.reservation(await handleOrKey(name, "reservation", (id) => grid.reservations({ id })));
}

/** An id looks like `12.site1`, `M2.site1` or `R3.site1`, and may be cut at its dot. */
export function isId(name: string): boolean {
  return /^[RM]?\d+(\.[\w.-]+)?$/i.test(name) && !name.endsWith(".epr") && !name.endsWith(".xml");
}

async function handleOrKey(
  typed: string,
  noun: string,
  list: (id: string) => Promise<readonly { key: string; id?: string }[]>,
): Promise<string> {
  const name = typed.trim();
  if (name.includes("://") || UUID.test(name)) return name;
  if (!isId(name) && existsSync(name)) return (await import("./endpoint-file.js")).readHandle(name);
  if (!isId(name)) throw new Refusal("invalid", `${excerpt(name)} is not a ${noun}'s handle or id, nor an EPR file`);
  const matches = await list(name);
  const [match, another] = matches;
  if (another) throw new Refusal("invalid", `${name} could be ${matches.map(({ id }) => id).join(" or ")}`);
  if (match) return match.key;
  throw new Refusal("unknown", `you have no ${noun} ${name} at this endpoint`);
}
