import type { QueueView, SiteView } from "../../../wsdl/torque/views.js";
import type { Session } from "../command.js";
import type { Options } from "../options.js";
import { findDestination } from "./destinations.js";
import { queueCountsTable, queueLimitsTable, serverTable } from "./queue-tables.js";
import { fullRecord } from "./record.js";
import { queueAttributes, serverAttributes } from "./site-attributes.js";

/** `qstat -q` and `qstat -Q`. */
export async function showQueues(options: Options, session: Session): Promise<void> {
  const bySite = new Map<string, readonly QueueView[]>();
  await session.each(options.operands.length > 0 ? options.operands : [""], async (operand) => {
    const { site, queue } = await findDestination(session.servers, operand);
    bySite.set(site.name, [...(bySite.get(site.name) ?? []), ...(queue ? [queue] : site.queues)]);
  });
  const all = [...bySite.values()].flat();
  const wrap = !options.has("1");
  if (options.has("f"))
    session.print(all.flatMap((it) => fullRecord(`Queue: ${it.name}`, queueAttributes(it), { wrap })));
  else if (options.has("Q")) session.print(queueCountsTable(all));
  else session.print([...bySite].flatMap(([site, queues]) => queueLimitsTable(site, queues)));
}

/** `qstat -B`. */
export async function showServers(options: Options, session: Session): Promise<void> {
  const sites: SiteView[] = [];
  await session.each(options.operands.length > 0 ? options.operands : [""], async (operand) => {
    sites.push((await findDestination(session.servers, operand.replace(/^@?/, "@"))).site);
  });
  const wrap = !options.has("1");
  const records = (site: SiteView): string[] => fullRecord(`Server: ${site.name}`, serverAttributes(site), { wrap });
  session.print(options.has("f") ? sites.flatMap(records) : serverTable(sites));
}
