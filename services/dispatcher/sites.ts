import { asRefusal, Refusal } from "../../wsdl/model/errors.js";
import type { EstimateQuestion } from "../../wsdl/model/managers.js";
import type { Instant } from "../../wsdl/model/time.js";
import type { Clock } from "../runtime/clock.js";
import type { SiteLink } from "./site-link.js";

export interface Offer {
  readonly site: SiteLink;
  readonly start: Instant;
}

export interface Objection {
  readonly site: SiteLink;
  readonly refusal: Refusal;
}

export interface Survey {
  /** Earliest first; among equals, in the order of the configuration. */
  readonly offers: readonly Offer[];
  readonly objections: readonly Objection[];
}

export class Sites {
  constructor(
    readonly all: readonly SiteLink[],
    private readonly clock: Clock,
  ) {}

  named(name: string): SiteLink {
    const site = this.all.find((candidate) => candidate.name === name);
    if (site) return site;
    throw new Refusal("unavailable", `${name} is no longer among the dispatcher's sites`);
  }

  /** Asks the sites, all at once, for their earliest start. */
  async survey(subject: string, question: EstimateQuestion, sites = this.all): Promise<Survey> {
    const answers = await Promise.all(sites.map((site) => ask(site, subject, question)));
    // Each site's "now" is another instant, and none of them is better than the rest.
    const now = this.clock.now();
    const offers = answers.filter((it) => "start" in it).map((it) => ({ ...it, start: Math.max(it.start, now) }));
    return { offers: offers.sort((a, b) => a.start - b.start), objections: answers.filter((it) => "refusal" in it) };
  }
}

async function ask(site: SiteLink, subject: string, question: EstimateQuestion): Promise<Offer | Objection> {
  try {
    const [estimate] = await site.actFor(subject, (grid) => grid.estimate(question));
    if (estimate?.start !== undefined) return { site, start: estimate.start };
    return { site, refusal: new Refusal("impossible", estimate?.refusal ?? "it gives no start") };
  } catch (error) {
    return { site, refusal: asRefusal(error) };
  }
}

/** One refusal for all. It is `unavailable` if any site might yet say yes. */
export function jointRefusal(objections: readonly Objection[]): Refusal {
  // That the other sites do not know a reservation says nothing beside what its own site says.
  const telling = objections.filter(({ refusal }) => refusal.kind !== "unknown");
  const shown = telling.length > 0 ? telling : objections;
  const kinds = shown.map(({ refusal }) => refusal.kind);
  const kind = kinds.includes("unavailable") ? "unavailable" : (kinds[0] ?? "unavailable");
  const distinct = [...new Set(shown.map(({ refusal }) => refusal.message))];
  const sameEverywhere = distinct.length === 1 && shown.length > 1;
  return new Refusal(kind, (sameEverywhere ? distinct : shown.map(attributed)).join("; "));
}

export function attributed({ site, refusal: { message } }: Objection): string {
  return message.includes(site.name) ? message : `${site.name}: ${message}`;
}

/** What no site could ever do is refused at once. What a silent site might do is accepted. */
export function refuseHopeless({ offers, objections }: Survey): void {
  const refusal = offers.length === 0 ? jointRefusal(objections) : undefined;
  if (refusal && refusal.kind !== "unavailable") throw refusal;
}
