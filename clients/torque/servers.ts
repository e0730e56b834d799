import { existsSync, readdirSync } from "node:fs";
import { resolve } from "node:path";
import { NAME } from "../../wsdl/text/names.js";
import { TorqueRefusal } from "../../wsdl/torque/errors.js";
import { DEFAULT_SPOOL, SiteFolder } from "../../wsdl/torque/spool.js";
import { Connection } from "./connection.js";

/** The sites of the spool, each connected when it is first needed. */
export class Servers {
  private readonly spool = resolve(process.env.GRIDSLOT_SPOOL || DEFAULT_SPOOL);
  private readonly open = new Map<string, Promise<Connection>>();

  /** By default `$PBS_DEFAULT`, or else the only site in the spool. */
  named(name = this.defaultName()): Promise<Connection> {
    // TORQUE's server names may carry a port.
    const site = name.replace(/:\d+$/, "");
    if (!NAME.test(site)) throw new TorqueRefusal("noServer", `${JSON.stringify(name)} is not a site's name`);
    const connection = this.open.get(site) ?? Connection.open(new SiteFolder(this.spool, site));
    this.open.set(site, connection);
    return connection;
  }

  /** For the site at the end of a job's or reservation's id. One that is not here is left for the default to refuse. */
  holding(site: string | undefined): Promise<Connection> {
    return this.named(site !== undefined && this.sites().includes(site) ? site : undefined);
  }

  async close(): Promise<void> {
    for (const opened of await Promise.allSettled(this.open.values()))
      if (opened.status === "fulfilled") opened.value.close();
  }

  private defaultName(): string {
    const named = process.env.PBS_DEFAULT || process.env.PBS_SERVER;
    const [only, ...others] = named ? [named] : this.sites();
    if (only !== undefined && others.length === 0) return only;
    const found =
      only === undefined ? "no site; set GRIDSLOT_SPOOL" : `${[only, ...others].join(", ")}; set PBS_DEFAULT to one`;
    throw new TorqueRefusal("noServer", `${this.spool} has ${found}`);
  }

  private sites(): string[] {
    return existsSync(this.spool) ? readdirSync(this.spool) : [];
  }
}
