import type { Closure, Slot, Supply } from "../../../wsdl/model/forecast.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { sizeOf, wholeOf, type Booking, type Node } from "../../planning/resources.js";
import { FULL_CYCLE, type Fence } from "./fences.js";
import { FORECAST_DEPTH, type Forecast } from "./forecast.js";
import { eligibleJobs } from "./iteration.js";
import type { Commitment } from "./plan.js";
import type { Snapshot } from "./policy.js";
import { sitePriority } from "./priority.js";

/** A processor-hour on which a local job would run costs C × P × F. */
export interface Tariff {
  /** C. */
  readonly coefficient: number;
  /** P by the job's priority: straight lines between these points, which rise, and level beyond them. */
  readonly priority: readonly (readonly [priority: number, factor: number])[];
  /** F is the sum of these: a base, and what the node has for each of its processors. */
  readonly resources: {
    readonly processor: number;
    readonly gigabyte: number;
    readonly gpu: number;
    readonly properties: Readonly<Record<string, number>>;
  };
  /** Of a processor-hour that no local job wants. */
  readonly idle: number;
}

export const DEFAULT_TARIFF: Tariff = {
  coefficient: 1,
  priority: [
    [0, 1],
    [1000, 10],
  ],
  resources: { processor: 1, gigabyte: 0, gpu: 0, properties: {} },
  idle: 0,
};

function priceOf({ coefficient, priority: points, resources }: Tariff, priority: number, node: Node): number {
  const above = points.find(([at]) => at >= priority) ?? points.at(-1) ?? [0, 1];
  const below = points.findLast(([at]) => at <= priority) ?? above;
  const factor =
    above[0] === below[0]
      ? above[1]
      : below[1] + ((priority - below[0]) / (above[0] - below[0])) * (above[1] - below[1]);
  const shared = (resources.gigabyte * node.memory) / 1024 + resources.gpu * (node.gpus ?? 0);
  const extras = Object.entries(resources.properties).reduce(
    (sum, [name, extra]) => sum + (node.properties.includes(name) ? extra : 0),
    0,
  );
  return coefficient * factor * (resources.processor + shared / node.processors + extras);
}

/** What a site has for sale, given where its own policy would put the jobs that wait. */
export function supplyOf(
  snapshot: Snapshot,
  { planned }: Forecast,
  tariff: Tariff,
  now: Instant,
  partIdOf?: (commitment: Commitment) => string | undefined,
): Supply {
  const { cluster, fences } = snapshot.plan;
  const nodes = new Map(cluster.nodes.map((node) => [node.name, node]));
  const slotsOf = ({ start, end, shares }: Booking, more: (node: Node) => Pick<Slot, "price" | "partId">): Slot[] =>
    shares.flatMap(({ node: name, processors, memory }) => {
      const node = nodes.get(name);
      return node ? { node: name, start, end, processors, memory, ...more(node) } : [];
    });

  const commitments = [...snapshot.commitments].filter(({ booking }) => booking.end > now);
  const waiting = eligibleJobs(snapshot);
  const priorityOf = sitePriority(waiting, snapshot, now);
  const forSale = waiting.flatMap((job) => {
    const booking = planned.get(job.id);
    return booking ? slotsOf(booking, (node) => ({ price: priceOf(tariff, priorityOf(job), node) })) : [];
  });
  const unplanned = waiting.length > FORECAST_DEPTH ? waiting.filter(({ id }) => !planned.has(id)) : [];
  const work = unplanned.reduce((sum, { size, request }) => sum + size.processors * request.duration, 0);
  const last = forSale.reduce(
    (latest, slot) => (slot.start > latest.start ? slot : latest),
    forSale[0] ?? { start: now, price: 0 },
  );
  const lastEnd = forSale.reduce((latest, { end }) => Math.max(latest, end), now);
  return {
    nodes: cluster.nodes.map(({ name, processors, memory, properties }) => ({ name, processors, memory, properties })),
    slots: [...commitments.flatMap((it) => slotsOf(it.booking, () => ({ partId: partIdOf?.(it) }))), ...forSale],
    idlePrice: tariff.idle,
    backlog:
      work > 0 && nodes.size > 0
        ? {
            start: last.start,
            end: lastEnd + Math.ceil(work / sizeOf(wholeOf(cluster)).processors),
            price: last.price ?? 0,
          }
        : undefined,
    closures: fences.flatMap((fence) => closuresOf(fence, now)),
    pools: cluster.pools,
    poolUses: commitments.flatMap(({ booking: { start, end, pools } }) =>
      Object.entries(pools).map(([pool, units]) => ({ start, end, pool, units })),
    ),
  };
}

function closuresOf(fence: Fence, now: Instant): Closure[] {
  const closure = { name: fence.name, nodes: [...fence.nodes] };
  const closures: Closure[] = [];
  for (
    let next = fence.occurrenceAfter(now);
    next && (fence.once ?? next.start < now + FULL_CYCLE);
    next = fence.occurrenceAfter(next.end)
  ) {
    if (next.end === Infinity) return [closure];
    closures.push({ ...closure, start: next.start, end: next.end });
  }
  return closures;
}
