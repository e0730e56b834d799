import type { Instant, Interval } from "../../../wsdl/model/time.js";
import { isWithin, type Market } from "../../planning/market.js";
import { keepingStep, widthOf, type Allocation, type Demand } from "./demand.js";
import { cheapestPurchase, type Venue } from "./purchase.js";
import type { Need } from "./lessons.js";
import { Sieves, type Sieve } from "./sieve.js";

/** By site. Among equal offers, the first wins. */
export type Markets = ReadonlyMap<string, Market>;

export interface Starts {
  readonly earliest: Instant;
  readonly latest: Instant;
}

/** The earliest that it can pay for; then one site before several, the earliest end, and the lowest cost. */
export function bestAllocation(
  demand: Demand,
  markets: Markets,
  starts: Starts,
  sieves = new Sieves(starts.earliest),
): Allocation | undefined {
  const searches = choicesOfSites(demand, markets).map((venues) => new Search(demand, venues, sieves.at(venues)));
  return earliestOf(searches, starts.latest);
}

/** The earliest at each site on its own, and over several; best first. */
export function allAllocations(demand: Demand, markets: Markets, starts: Starts): Allocation[] {
  const { earliest, latest } = starts;
  const sieves = new Sieves(earliest);
  const each = choicesOfSites(demand, markets).map((venues) =>
    earliestOf([new Search(demand, venues, sieves.at(venues))], latest),
  );
  const found = [bestAllocation(demand, markets, starts, sieves), ...each].flatMap((it) => it ?? []);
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
  const venues: Venue[] = [];
  for (const [site, market] of markets) {
    const access = demand.access.get(site);
    if (access) venues.push({ site, market, access, hosts: access.hosts && new Set(access.hosts) });
  }
  const together = demand.maySplit && widthOf(demand.shape) > 1 ? keepingStep(venues) : [];
  const isEnough = (some: readonly Venue[]): boolean =>
    some.reduce((sum, { access }) => sum + access.mostProcessors, 0) >= widthOf(demand.shape);
  return [...venues.map((venue) => [venue]), ...together.filter((some) => some.length > 1)].filter(isEnough);
}

/** No search is taken past the first start that another has found. */
function earliestOf(searches: readonly Search[], latest: Instant): Allocation | undefined {
  for (;;) {
    let start = latest;
    for (const search of searches.toSorted((a, b) => a.next - b.next)) start = Math.min(start, search.advance(start));
    const due = searches.filter(({ next }) => next === start);
    if (due.length === 0 || start === Infinity) return undefined;
    const purchases = due.map((search) => search.buy());
    if (!purchases.some(Boolean)) continue;
    // A cost may have fallen to within the payment at an instant at which only another site has an edge.
    const contenders = searches.map((it) => (due.includes(it) ? purchases[due.indexOf(it)] : it.buyAt(start)));
    return contenders.filter((it) => it !== undefined).sort(byMerit)[0];
  }
}

/** It tries the earliest start, and each instant at which something begins or ends at one of its sites. */
class Search {
  /** None before this is left to try. */
  next: Instant;
  private readonly need: Need;
  private isFresh = true;

  constructor(
    private readonly demand: Demand,
    private readonly venues: readonly Venue[],
    private readonly sieve: Sieve,
  ) {
    const duration = Math.max(...venues.map(({ access }) => access.duration));
    this.need = { width: widthOf(demand.shape), duration, payment: demand.payment };
    this.next = sieve.lessons.floor(this.need);
  }

  /** To the first start at which a purchase might succeed, or past `latest`. */
  advance(latest: Instant): Instant {
    if (this.next <= latest && this.next !== Infinity) {
      this.next = this.sieve.firstHope(this.need, this.next, latest, this.isFresh);
      this.isFresh = false;
    }
    return this.next;
  }

  /** At `next`, which it then leaves behind. */
  buy(): Allocation | undefined {
    return this.purchase(this.next++);
  }

  buyAt(start: Instant): Allocation | undefined {
    return this.sieve.lessons.floor(this.need) <= start ? this.purchase(start) : undefined;
  }

  private purchase(start: Instant): Allocation | undefined {
    const window = this.windowAt(start);
    const margin = this.sieve.margin(this.need, window);
    const purchase = margin === undefined ? undefined : cheapestPurchase(this.demand, this.venues, window, margin);
    return purchase && isWithin(purchase.cost, this.demand.payment) ? trimmed(purchase, this.venues) : undefined;
  }

  private windowAt(start: Instant): Interval {
    return { start, end: start + this.need.duration };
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
