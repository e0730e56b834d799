import type { Instant } from "../../../wsdl/model/time.js";
import { formatDuration } from "../../../wsdl/text/duration.js";
import { listOf } from "../../../wsdl/text/phrases.js";
import { sizeOf, type Cluster } from "../../planning/resources.js";
import { shortfall } from "../../planning/shortfall.js";
import { standingFences } from "./fences.js";
import { Plan, type Claimant } from "./plan.js";
import { isAmong, type Rules } from "./rules.js";
import { describeLimit } from "./throttle.js";

/** Why the claimant would never fit, even if nothing were booked on the cluster called `name`; undefined if it would. */
export function whyNever(
  claimant: Claimant,
  { cluster, rules, fences }: Plan,
  name: string,
  now: Instant,
): string | undefined {
  const idle = Plan.of(cluster, rules, fences);
  if (idle.earliestFit(claimant, now)) return undefined;

  const { request, credentials, hosts, inside } = claimant;
  const mayUse = credentials && rules.standingOf(credentials).mayUse;
  const named = { ...cluster, nodes: cluster.nodes.filter((node) => hosts?.includes(node.name) ?? true) };
  const ofQueue = { ...cluster, nodes: named.nodes.filter((node) => mayUse?.(node) ?? true) };
  const tooSmall =
    shortfall(request, cluster, name) ??
    shortfall(request, named, "the list of hosts") ??
    shortfall(request, ofQueue, `queue ${credentials?.class ?? ""} of ${name}`);
  if (tooSmall) return tooSmall;

  const unruled = Plan.of(ofQueue, rules).fit({ ...claimant, credentials: undefined, inside: undefined }, now);
  const limit = unruled && idle.limitInTheWay(credentials, sizeOf(unruled), now, "hard");
  if (limit) return `it would pass ${describeLimit(limit, "hard")} at ${name}`;
  if (inside) return `it does not fit in reservation ${inside.name}`;
  const others = listOf(idle.fencesAgainst(claimant).flatMap((fence) => (fence.once ? [] : [fence.name])));
  return `${name} keeps nodes for others (${others}), and the rest never have room for ${formatDuration(claimant.wallTime)}`;
}

/** Rules that name nodes and match none are most likely for another cluster, or misspelt. */
export function rulesWithoutNodes(rules: Rules, cluster: Cluster): string[] {
  const queues = rules.queues().filter((name) => !cluster.nodes.some((node) => isAmong(node, rules.queueRules(name))));
  const fences = standingFences(rules.settings.standingReservations, cluster).filter(({ nodes }) => nodes.size === 0);
  return [...queues.map((name) => `queue ${name}`), ...fences.map(({ name }) => `standing reservation ${name}`)].map(
    (what) => `${what} matches no node`,
  );
}
