import type { Command } from "commander";
import type { SiteStatus } from "../../../wsdl/model/agent.js";
import { SECOND } from "../../../wsdl/model/time.js";
import { formatDuration } from "../../../wsdl/text/duration.js";
import { report, table } from "../report.js";
import { remoteCommand, withGrid, type EndpointFlags } from "../session.js";
import { iso } from "../views.js";

const COLUMNS = ["SITE", "KIND", "PROCESSORS", "FORECAST AGE", "URL", "HEALTH"];

export function addSitesCommands(program: Command): void {
  const parent = remoteCommand(program, "sites", "list a dispatcher's sites, and whether each can be used")
    .option("--json", "print JSON")
    .configureHelp({ showGlobalOptions: true })
    .action((flags: EndpointFlags) =>
      withGrid(flags, async (grid) => {
        const sites = await grid.sites();
        const json = sites.map((site) => ({ ...site, forecastAt: iso(site.forecastAt) }));
        report(flags, json, () => table([COLUMNS, ...sites.map(row)]));
      }),
    );

  parent
    .command("remove")
    .description("remove a site that registered itself; one that still runs registers again within a minute")
    .argument("<name>", "as the list shows it")
    .action((name: string) => withGrid(parent.opts(), (grid) => grid.removeSite(name)));
}

function row({ name, kind, processors, forecastAt, url, problem = "ok" }: SiteStatus): string[] {
  const seconds = Math.max(0, Math.round((Date.now() - (forecastAt ?? 0)) / SECOND));
  const age = forecastAt === undefined ? "-" : formatDuration(seconds * SECOND);
  return [name, kind, `${processors ?? "-"}`, age, url, problem];
}
