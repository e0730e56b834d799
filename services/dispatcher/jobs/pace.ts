import { MINUTE, SECOND, type Duration, type Instant } from "../../../wsdl/model/time.js";

const FIRST_PAUSE = SECOND / 20;
const LONGEST_PAUSE = 30 * SECOND;
/** The first few refusals are most likely a forecast that was a moment old. */
const REFUSALS_BEFORE_AVOIDING = 3;
const MOST_DOUBLINGS = 4;

/** How the dispatcher slows down where it has been too hopeful. It is kept in memory only. */
export class Pace {
  private lateness = { doublings: 0, until: 0 };
  private readonly refusals = new Map<string, Map<string, { count: number; until: Instant }>>();

  constructor(private readonly configured: Duration) {}

  deliveryTime(now: Instant): Duration {
    return this.configured * 2 ** (now < this.lateness.until ? this.lateness.doublings : 0);
  }

  /** A delivery has taken too long for its start. */
  noteLate(now: Instant): void {
    const before = now < this.lateness.until ? this.lateness.doublings : 0;
    this.lateness = { doublings: Math.min(before + 1, MOST_DOUBLINGS), until: now + 5 * MINUTE };
  }

  noteRefusal(job: string, site: string, now: Instant): void {
    const bySite = this.refusals.get(job) ?? new Map<string, { count: number; until: Instant }>();
    const count = (bySite.get(site)?.count ?? 0) + 1;
    this.refusals.set(job, bySite.set(site, { count, until: now + Math.min(FIRST_PAUSE * 2 ** count, LONGEST_PAUSE) }));
  }

  /** Until when the site is not asked for the job again, and whether the job should meanwhile be planned without it. */
  pauseAt(job: string, site: string, now: Instant): { until: Instant; avoids: boolean } | undefined {
    const { count = 0, until = 0 } = this.refusals.get(job)?.get(site) ?? {};
    return until > now ? { until, avoids: count >= REFUSALS_BEFORE_AVOIDING } : undefined;
  }

  forget(job: string): void {
    this.refusals.delete(job);
  }
}
