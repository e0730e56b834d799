import { asRefusal, mayPass, Refusal } from "../../../wsdl/model/errors.js";
import type { EstimateQuestion } from "../../../wsdl/model/managers.js";
import { SECOND, type Instant } from "../../../wsdl/model/time.js";
import { listOf } from "../../../wsdl/text/phrases.js";
import { pause, type Clock } from "../../runtime/clock.js";
import type { SiteLink } from "./site-link.js";
import type { GridSite } from "./site.js";

const PATIENCE_AFTER_OFFER = 2 * SECOND;

export interface Offer<Site, Answer> {
  readonly site: Site;
  readonly answer: Answer;
}

export interface Objection {
  readonly site: Pick<GridSite, "name">;
  readonly refusal: Refusal;
}

export interface Survey<Site = unknown, Answer = unknown> {
  readonly offers: readonly Offer<Site, Answer>[];
  readonly objections: readonly Objection[];
}

/** Asks the sites all at once. Once one has made an offer, a hung one is not waited out. */
export async function survey<Site extends GridSite, Answer>(
  sites: readonly Site[],
  clock: Clock,
  ask: (site: Site) => Promise<Answer>,
): Promise<Survey<Site, Answer>> {
  const done = new AbortController();
  const pending = sites.map((site) => ({ site, asked: ask(site) }));
  const timeIsUp = Promise.any(pending.map(({ asked }) => asked)).then(
    () => pause(clock, PATIENCE_AFTER_OFFER, done.signal),
    () => new Promise<never>(() => undefined),
  );
  const replies = await Promise.all(
    pending.map(({ site, asked }): Promise<Offer<Site, Answer> | Objection> =>
      Promise.race([
        asked.then(
          (answer) => ({ site, answer }),
          (error: unknown) => ({ site, refusal: asRefusal(error) }),
        ),
        timeIsUp.then(() => ({ site, refusal: new Refusal("unavailable", `${site.name} is slow to answer`) })),
      ]),
    ),
  );
  done.abort();
  return { offers: replies.filter((it) => "answer" in it), objections: replies.filter((it) => "refusal" in it) };
}

/** The sites' own earliest starts: the earliest first, and among equals in the order of the sites. */
export async function surveyStarts(
  sites: readonly SiteLink[],
  clock: Clock,
  subject: string,
  question: EstimateQuestion,
): Promise<Survey<SiteLink, Instant>> {
  const { offers, objections } = await survey(sites, clock, async (site) => {
    const [estimate] = await site.actFor(subject, (grid) => grid.estimate(question));
    if (estimate?.start === undefined) throw new Refusal("impossible", estimate?.refusal ?? "it gives no start");
    return estimate.start;
  });
  // Each site's "now" is another instant, and none of them is better than the rest.
  const now = clock.now();
  return {
    offers: offers.map((it) => ({ ...it, answer: Math.max(it.answer, now) })).sort((a, b) => a.answer - b.answer),
    objections,
  };
}

/** One refusal for all. It may pass if any site's may. */
export function jointRefusal(objections: readonly Objection[]): Refusal {
  if (objections.length === 0) return new Refusal("unavailable", "the dispatcher has no site for that yet");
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

/** The start of a sentence about what the sites have in all. */
export function haveTogether(sites: readonly string[]): string {
  return `${listOf(sites)} ${sites.length > 1 ? "together have" : "has"}`;
}

export function attributed({ site, refusal: { message } }: Objection): string {
  return message.includes(site.name) ? message : `${site.name}: ${message}`;
}

/** What no site could ever do is refused at once. What one might do later is accepted. */
export function refuseHopeless({ offers, objections }: Survey): void {
  const refusal = offers.length === 0 ? jointRefusal(objections) : undefined;
  if (refusal && !mayPass(refusal)) throw refusal;
}
