import type { Slot, Supply } from "../../wsdl/model/forecast.js";
import type { Occupancy, Place } from "../../wsdl/model/overview.js";
import { DAY, LONGEST_DURATION, SECOND, type Instant } from "../../wsdl/model/time.js";
import type { Share } from "./resources.js";

const PAST_SHOWN = DAY;
const MOST_ENDED = 2000;

export function placesAt(site: string, shares: readonly Pick<Share, "node" | "processors">[]): Place[] {
  return shares.map(({ node, processors }) => ({ site, node, processors }));
}

/** The jobs that ended last. */
export function recentlyEnded<T>(jobs: readonly T[], endOf: (job: T) => Instant | undefined, now: Instant): T[] {
  const ageOf = (job: T): number => now - (endOf(job) ?? -Infinity);
  return jobs
    .filter((job) => ageOf(job) < PAST_SHOWN)
    .sort((a, b) => ageOf(a) - ageOf(b))
    .slice(0, MOST_ENDED);
}

/** What is `known`, with the prices that the sites' forecasts give it, and all else that those have, as nobody's. */
export function completed(
  known: readonly Occupancy[],
  supplies: ReadonlyMap<string, Pick<Supply, "slots" | "closures" | "nodes">>,
  now: Instant,
): Occupancy[] {
  // A site in front of a batch system sells whole seconds, and reserves whole nodes.
  const nameOf = ({ site, node }: Place, start: Instant, isForSale: boolean): string =>
    `${site} ${node} ${Math.floor(start / SECOND)} ${String(isForSale)}`;
  const unclaimed = new Map<string, (Slot & Place)[]>();
  for (const [site, { slots }] of supplies) {
    for (const slot of slots) {
      const placed = { ...slot, site };
      listIn(unclaimed, nameOf(placed, slot.start, slot.price !== undefined)).push(placed);
    }
  }

  const priced = known.map((occupancy) => {
    const { kind, start, end, places, within, ofGrid } = occupancy;
    // A site's forecast has none of these, unless as the part that the caller has left out.
    if (kind === "ended" || kind === "closed" || within !== undefined || ofGrid) return occupancy;
    const claims = places.map((place) => {
      const alike = unclaimed.get(nameOf(place, start, kind === "forecast")) ?? [];
      const [slot] = alike
        .filter(({ processors }) => processors >= place.processors)
        .sort((a, b) => a.processors - b.processors || Math.abs(a.end - end) - Math.abs(b.end - end));
      if (slot) alike.splice(alike.indexOf(slot), 1);
      return { place: { ...place, processors: (slot ?? place).processors }, slot };
    });
    const price = meanPrice(claims.flatMap(({ slot }) => slot ?? []));
    return { ...occupancy, places: claims.map(({ place }) => place), price };
  });

  const rest = new Map<string, (Slot & Place)[]>();
  for (const slot of [...unclaimed.values()].flat())
    listIn(rest, `${slot.site} ${slot.start} ${slot.end} ${slot.price ?? ""}`).push(slot);
  const anonymous = [...rest.values()].flatMap((slots): Occupancy | [] => {
    const [first] = slots;
    if (!first) return [];
    const { site, start, end, price } = first;
    return { kind: price === undefined ? "taken" : "forecast", start, end, price, places: placesAt(site, slots) };
  });

  const shown = new Set(known.map(({ holder }) => holder?.id));
  const closures = [...supplies].flatMap(([site, { closures, nodes }]) =>
    closures.flatMap(
      ({ name, nodes: names, start = now - PAST_SHOWN, end = now + LONGEST_DURATION }): Occupancy | [] => {
        const closed = new Set(names);
        const places = nodes.flatMap(({ name: node, processors }) =>
          closed.has(node) ? { site, node, processors } : [],
        );
        return shown.has(name) ? [] : { kind: "closed", start, end, places };
      },
    ),
  );
  return [...priced, ...anonymous, ...closures];
}

function meanPrice(slots: readonly Slot[]): number | undefined {
  if (slots[0]?.price === undefined) return undefined;
  const processors = slots.reduce((sum, slot) => sum + slot.processors, 0);
  return slots.reduce((sum, slot) => sum + (slot.price ?? 0) * slot.processors, 0) / processors;
}

function listIn<T>(lists: Map<string, T[]>, key: string): T[] {
  const list = lists.get(key) ?? [];
  lists.set(key, list);
  return list;
}
