import type { Duration, Instant } from "../../../wsdl/model/time.js";
import { isWithin, type Market } from "../../planning/market.js";
import { keepingStep, widthOf, type Allocation, type Demand } from "./demand.js";
import { cheapestPurchase, type Venue } from "./purchase.js";

/** By site. Among equal offers, the first wins. */
export type Markets = ReadonlyMap<string, Market>;

export interface Starts {
  readonly earliest: Instant;
  readonly latest: Instant;
}

/** The earliest that it can pay for; then one site before several, the earliest end, and the lowest cost. */
export function bestAllocation(demand: Demand, markets: Markets, { earliest, latest }: Starts): Allocation | undefined {
  const choices = choicesOfSites(demand, markets);
  const found: Allocation[] = [];
  for (const venues of choices) {
    const next = earliestAt(demand, venues, { earliest, latest: found.at(-1)?.start ?? latest });
    if (next) found.push(next);
  }
  const start = found.at(-1)?.start ?? earliest;
  // A cost may have fallen to within the payment at an instant at which only another site has an edge.
  const contenders =
    start === earliest || demand.payment === 0
      ? found
      : choices.flatMap((venues) => earliestAt(demand, venues, { earliest: start, latest: start }) ?? []);
  return contenders.sort(byMerit)[0];
}

/** The earliest at each site on its own, and over several; best first. */
export function allAllocations(demand: Demand, markets: Markets, starts: Starts): Allocation[] {
  const each = choicesOfSites(demand, markets).map((venues) => earliestAt(demand, venues, starts));
  const found = [bestAllocation(demand, markets, starts), ...each].flatMap((it) => it ?? []);
  const sitesOf = ({ portions }: Allocation): string => portions.map(({ site }) => site).join(" ");
  return found
    .sort(byMerit)
    .filter((it, index) => found.findIndex((other) => sitesOf(other) === sitesOf(it)) === index);
}

function byMerit(a: Allocation, b: Allocation): number {
  return (
    a.start - b.start ||
    Number(a.portions.length > 1) - Number(b.portions.length > 1) ||
    a.end - b.end ||
    a.cost - b.cost
  );
}

/** Each site alone, and each set of sites that can keep step. */
function choicesOfSites(demand: Demand, markets: Markets): Venue[][] {
  const venues = [...markets].flatMap(([site, market]): Venue | [] => {
    const access = demand.access.get(site);
    const hosts = access?.hosts && new Set(access.hosts);
    return access
      ? {
          site,
          market,
          access,
          curves: hosts ? market.curves.filter(({ node }) => hosts.has(node.name)) : market.curves,
        }
      : [];
  });
  const together = demand.maySplit ? keepingStep(venues) : [];
  const isEnough = (some: readonly Venue[]): boolean =>
    some.reduce((sum, { access }) => sum + access.mostProcessors, 0) >= widthOf(demand.shape);
  return [...venues.map((venue) => [venue]), ...together.filter((some) => some.length > 1)].filter(isEnough);
}

/** It tries the earliest start, and each instant at which something begins or ends at one of these sites. */
function earliestAt(demand: Demand, venues: readonly Venue[], { earliest, latest }: Starts): Allocation | undefined {
  const duration: Duration = Math.max(...venues.map(({ access }) => access.duration));
  const [width, forNothing] = [widthOf(demand.shape), demand.payment === 0];
  const [only] = venues.length === 1 ? venues : [];
  for (let start = earliest; ; start = Math.min(...venues.map(({ market }) => market.nextEdge(start)))) {
    if (only && start !== Infinity) start = only.market.firstChance(width, duration, start, forNothing);
    if (start > latest || start === Infinity) return undefined;
    const interval = { start, end: start + duration };
    if (venues.reduce((sum, { market }) => sum + market.mostProcessors(interval, forNothing), 0) < width) continue;
    const purchase = cheapestPurchase(demand, venues, interval);
    if (purchase && isWithin(purchase.cost, demand.payment)) return trimmed(purchase, venues);
  }
}

/** A purchase that took nothing from the slowest site need not last as long as it would there. */
function trimmed(purchase: Allocation, venues: readonly Venue[]): Allocation {
  const used = venues.filter(({ site }) => purchase.portions.some((it) => it.site === site));
  const end = purchase.start + Math.max(...used.map(({ access }) => access.duration));
  if (end === purchase.end) return purchase;
  const portions = purchase.portions.map((it) => {
    const shorter = { ...it, end };
    return { ...shorter, cost: used.find(({ site }) => site === it.site)?.market.costOf(shorter) ?? it.cost };
  });
  return { start: purchase.start, end, cost: portions.reduce((sum, { cost }) => sum + cost, 0), portions };
}
