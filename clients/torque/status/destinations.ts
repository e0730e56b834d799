import { excerpt, listOf } from "../../../wsdl/text/phrases.js";
import { TorqueRefusal } from "../../../wsdl/torque/errors.js";
import type { QueueView, SiteView } from "../../../wsdl/torque/views.js";
import type { Connection } from "../connection.js";
import type { Servers } from "../servers.js";

export interface Destination {
  readonly connection: Connection;
  readonly site: SiteView;
  /** Absent for the whole site. */
  readonly queue?: QueueView;
}

/** `batch`, `batch@site1`, `@site1`, or nothing for the default site. */
export async function findDestination(servers: Servers, text: string): Promise<Destination> {
  const [name = "", server] = text.split(/@(.*)/s);
  const connection = await servers.named(server || undefined);
  const site = await connection.call("describeSite", undefined);
  const queue = site.queues.find((it) => it.name === name);
  if (queue || name === "") return { connection, site, queue };
  const known = listOf(site.queues.map((it) => it.name));
  throw new TorqueRefusal("unknownQueue", `${site.name} has no queue ${excerpt(name)}; it has ${known}`);
}

/** The queue and all that it routes to. A tool that submits to a routing queue looks for its jobs there. */
export function queuesBehind(queue: QueueView, site: SiteView): Set<string> {
  const names = new Set([queue.name]);
  for (const name of names) site.queues.find((it) => it.name === name)?.routesTo?.forEach((next) => names.add(next));
  return names;
}
