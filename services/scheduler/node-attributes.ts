import { excerpt } from "../../wsdl/text/phrases.js";
import { parseNodeFilter, type NodeAttributes } from "../../wsdl/node-filter.js";
import type { Cluster, Node } from "../planning/resources.js";
import type { SiteSettings } from "./ledger.js";

/** What a filter sees. The owner's attributes cannot hide the node's own. */
function attributesOf(node: Node, { name: site, offer }: SiteSettings): NodeAttributes {
  const { name, processors, memory, gpus = 0, properties: property } = node;
  const owners = Object.entries(offer.attributes).map(([key, value]) => [key.toLowerCase(), value] as const);
  const own = { name, hostname: name, site, processors, memory, gpus, property, speed: offer.speed };
  return { ...Object.fromEntries(owners), ...own };
}

/** The site's nodes that match, up or down. Undefined without a filter. */
export function matchingHosts(filter: string | undefined, settings: SiteSettings): string[] | undefined {
  if (filter === undefined) return undefined;
  const matches = parseNodeFilter(filter);
  return settings.cluster.nodes.filter((node) => matches(attributesOf(node, settings))).map(({ name }) => name);
}

/** What a filter leaves of a cluster, and how a refusal calls that. */
export function withinFilter(
  filter: string | undefined,
  cluster: Cluster,
  name: string,
  settings: SiteSettings,
): [cluster: Cluster, name: string] {
  if (filter === undefined) return [cluster, name];
  const hosts = new Set(matchingHosts(filter, settings));
  const nodes = cluster.nodes.filter((node) => hosts.has(node.name));
  return [{ ...cluster, nodes }, `${name} (within the filter ${excerpt(filter)})`];
}
