import PQueue from "p-queue";
import type { Access } from "../../../wsdl/model/agent.js";
import { asRefusal, mayPass, Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { MINUTE, SECOND, type Instant } from "../../../wsdl/model/time.js";
import type { Clock } from "../../runtime/clock.js";
import type { GridJob, GridReservation, ReservationPart } from "../records.js";
import { renamedIn } from "../reservations/progress.js";
import { needsOf } from "./needs.js";
import { PlainLink } from "./plain-link.js";
import type { GridSite } from "./site.js";
import type { Sites } from "./sites.js";
import { survey, type Objection, type Offer, type Survey } from "./survey.js";

type Asker = Pick<GridJob, "key" | "owner" | "description">;

/** Of the questions that nobody waits for. A long queue has thousands, and all at once they would time out. */
const QUESTIONS_AT_ONCE = 4;

type Send = (site: GridSite, owner: string, needs: JobDescription) => Promise<Access>;

interface Entry {
  readonly answer?: Access | Refusal;
  readonly askAgainAt: Instant;
}

/** What each site has said that each waiting job may have there. It is kept in memory only, and asked again as it ages. */
export class AccessBook {
  onAnswer = (): void => undefined;
  private readonly entries = new Map<string, Map<string, Entry>>();
  private readonly lastSurveys = new Map<string, Survey<GridSite, Access>>();
  /** After a restart, all the jobs of a sweep ask the same question at once. */
  private readonly underWay = new Map<string, Promise<Access>>();
  private readonly questions = new WeakMap<GridSite, PQueue>();

  constructor(
    private readonly sites: Sites,
    private readonly reservationCalled: (id: string | undefined) => GridReservation | undefined,
    private readonly clock: Clock,
  ) {}

  /** Asks now. */
  survey(owner: string, description: JobDescription): Promise<Survey<GridSite, Access>> {
    return survey<GridSite, Access>(this.sitesFor(description), this.clock, (site) =>
      this.ask(site, owner, description, this.sendNow),
    );
  }

  remember(key: string, { offers, objections }: Survey<GridSite, Access>): void {
    const answers = [...offers, ...objections.map(({ site, refusal }) => ({ site, answer: refusal }))];
    this.entries.set(key, new Map(answers.map(({ site, answer }) => [site.name, this.entryFor(answer)])));
  }

  /**
   * What is known now. What is missing or old is asked for, and `onAnswer` is called when it has come. It is the same
   * object as last time if it says the same, since copying a long queue's would hold up the garbage collector.
   */
  lookUp(job: Asker, now: Instant): Survey<GridSite, Access> {
    const entries = this.entries.get(job.key) ?? new Map<string, Entry>();
    this.entries.set(job.key, entries);
    const [offers, objections]: [Offer<GridSite, Access>[], Objection[]] = [[], []];
    for (const site of this.sitesFor(job.description)) {
      const { answer, askAgainAt = now } = entries.get(site.name) ?? {};
      if (askAgainAt <= now && !site.problem) this.askLater(site, job, entries, answer);
      if (answer && !(answer instanceof Refusal)) offers.push({ site, answer });
      else
        objections.push({
          site,
          refusal: answer ?? site.problem ?? new Refusal("unavailable", `${site.name} is being asked`),
        });
    }
    const [fresh, last] = [{ offers, objections }, this.lastSurveys.get(job.key)];
    if (last && saysTheSame(last, fresh)) return last;
    this.lastSurveys.set(job.key, fresh);
    return fresh;
  }

  /** Whether a site's first answer for the job is still on its way. */
  isPending(key: string): boolean {
    return [...(this.entries.get(key)?.values() ?? [])].some(({ answer }) => !answer);
  }

  /** The site has turned the job itself down, and is not asked again for the same request. */
  ruleOut(key: string, site: string, refusal: Refusal): void {
    const entries = this.entries.get(key) ?? new Map<string, Entry>();
    this.entries.set(key, entries.set(site, { answer: refusal, askAgainAt: Infinity }));
  }

  forget(key: string): void {
    this.entries.delete(key);
    this.lastSurveys.delete(key);
  }

  /** What it has said stands until it has answered again. */
  doubt(site: string, key?: string): void {
    for (const entries of key === undefined ? this.entries.values() : [this.entries.get(key)]) {
      const entry = entries?.get(site);
      if (entry?.answer) entries?.set(site, { ...entry, askAgainAt: 0 });
    }
  }

  private askLater(
    site: GridSite,
    { owner, description }: Asker,
    entries: Map<string, Entry>,
    old: Entry["answer"],
  ): void {
    entries.set(site.name, { answer: old, askAgainAt: Infinity });
    void this.ask(site, owner, description, this.sendInTurn)
      .catch(asRefusal)
      .then((answer) => {
        entries.set(site.name, this.entryFor(answer));
        this.onAnswer();
      });
  }

  private sitesFor(description: JobDescription): GridSite[] {
    return this.partsOfSplit(description)?.flatMap(({ site }) => this.sites.find(site) ?? []) ?? this.sites.every;
  }

  private partsOfSplit({ reservationId }: JobDescription): readonly ReservationPart[] | undefined {
    return this.reservationCalled(reservationId)?.split?.parts;
  }

  /** In a split reservation the dispatcher knows the room, so a site is asked only about one process. */
  private async ask(site: GridSite, owner: string, description: JobDescription, send: Send): Promise<Access> {
    const reservationId = this.partsOfSplit(description)?.find((part) => part.site === site.name)?.progress?.id;
    if (reservationId === undefined)
      return send(site, owner, site instanceof PlainLink ? description : needsOf(description));
    const one = needsOf({ ...description, count: 1, hostCount: undefined, tasks: undefined });
    return send(site, owner, { ...one, reservationId }).catch((error: unknown) => {
      throw renamedIn(asRefusal(error), reservationId, description.reservationId);
    });
  }

  private readonly sendNow: Send = (site, owner, needs) =>
    this.shared(["now", site.name, owner, needs], () => site.access(owner, needs));

  private readonly sendInTurn: Send = (site, owner, needs) =>
    this.shared(["in turn", site.name, owner, needs], () => {
      const queue = this.questions.get(site) ?? new PQueue({ concurrency: QUESTIONS_AT_ONCE });
      this.questions.set(site, queue);
      return queue.add(() => site.access(owner, needs));
    });

  private shared(question: unknown, ask: () => Promise<Access>): Promise<Access> {
    const key = JSON.stringify(question);
    const answer = this.underWay.get(key) ?? ask().finally(() => this.underWay.delete(key));
    this.underWay.set(key, answer);
    return answer;
  }

  private entryFor(answer: Access | Refusal): Entry {
    const lifetime = answer instanceof Refusal ? (mayPass(answer) ? 5 * SECOND : MINUTE) : 10 * MINUTE;
    return { answer, askAgainAt: this.clock.now() + lifetime };
  }
}

function saysTheSame(a: Survey, b: Survey): boolean {
  return (
    a.objections.length === b.objections.length &&
    a.offers.length === b.offers.length &&
    a.objections.every(
      ({ site, refusal }, at) => site === b.objections[at]?.site && refusal === b.objections[at].refusal,
    ) &&
    a.offers.every(({ site, answer }, at) => site === b.offers[at]?.site && answer === b.offers[at]?.answer)
  );
}
