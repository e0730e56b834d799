import { asRefusal, Refusal } from "../../wsdl/model/errors.js";
import type { EstimateQuestion } from "../../wsdl/model/managers.js";
import { SECOND, type Instant } from "../../wsdl/model/time.js";
import { listOf } from "../../wsdl/text/phrases.js";
import { pause, type Clock } from "../runtime/clock.js";
import type { SiteLink } from "./site-link.js";

const PATIENCE_AFTER_OFFER = 2 * SECOND;

export interface Offer {
  readonly site: SiteLink;
  readonly start: Instant;
}

export interface Objection {
  readonly site: SiteLink;
  readonly refusal: Refusal;
}

type Answer = Offer | Objection;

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
    const answers = await this.gather(sites, (site) => ask(site, subject, question));
    // Each site's "now" is another instant, and none of them is better than the rest.
    const now = this.clock.now();
    const offers = answers.filter((it) => "start" in it).map((it) => ({ ...it, start: Math.max(it.start, now) }));
    return { offers: offers.sort((a, b) => a.start - b.start), objections: answers.filter((it) => "refusal" in it) };
  }

  /** Once one site has made an offer, a hung one is not waited out. */
  private async gather(sites: readonly SiteLink[], asking: (site: SiteLink) => Promise<Answer>): Promise<Answer[]> {
    const done = new AbortController();
    const pending = sites.map((site) => ({ site, answer: asking(site) }));
    const firstOffer = new Promise<void>((resolve) => {
      for (const { answer } of pending) void answer.then((it) => "start" in it && resolve());
    });
    const timeIsUp = firstOffer.then(() => pause(this.clock, PATIENCE_AFTER_OFFER, done.signal));
    const tooSlow = (site: SiteLink): Promise<Answer> =>
      timeIsUp.then(() => ({ site, refusal: new Refusal("unavailable", `${site.name} is slow to answer`) }));
    const answers = await Promise.all(pending.map(({ site, answer }) => Promise.race([answer, tooSlow(site)])));
    done.abort();
    return answers;
  }
}

async function ask(site: SiteLink, subject: string, question: EstimateQuestion): Promise<Answer> {
  try {
    const [estimate] = await site.actFor(subject, (grid) => grid.estimate(question));
    if (estimate?.start !== undefined) return { site, start: estimate.start };
    return { site, refusal: new Refusal("impossible", estimate?.refusal ?? "it gives no start") };
  } catch (error) {
    return { site, refusal: asRefusal(error) };
  }
}

/** Whether the same request might be granted later. */
export function mayPass({ kind }: Refusal): boolean {
  return kind === "unavailable" || kind === "busy";
}

/** One refusal for all. It may pass if any site's may. */
export function jointRefusal(objections: readonly Objection[]): Refusal {
  // That the other sites do not know a reservation says nothing beside what its own site says.
  const telling = objections.filter(({ refusal }) => refusal.kind !== "unknown");
  const shown = telling.length > 0 ? telling : objections;
  const refusals = shown.map(({ refusal }) => refusal);
  const kind = (refusals.find(mayPass) ?? refusals[0])?.kind ?? "unavailable";
  const distinct = [...new Set(shown.map(({ refusal }) => refusal.message))];
  const sameEverywhere = distinct.length === 1 && shown.length > 1;
  const names = listOf(shown.map(({ site }) => site.name));
  return new Refusal(kind, sameEverywhere ? `${names}: ${distinct.join()}` : shown.map(attributed).join("; "));
}

export function attributed({ site, refusal: { message } }: Objection): string {
  return message.includes(site.name) ? message : `${site.name}: ${message}`;
}

/** What no site could ever do is refused at once. What one might do later is accepted. */
export function refuseHopeless({ offers, objections }: Survey): void {
  const refusal = offers.length === 0 ? jointRefusal(objections) : undefined;
  if (refusal && !mayPass(refusal)) throw refusal;
}
