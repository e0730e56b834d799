import { MINUTE, SECOND, type Duration, type Instant } from "../../../wsdl/model/time.js";

const FIRST_PAUSE = SECOND / 20;
const LONGEST_PAUSE = 30 * SECOND;
/** The first few refusals are most likely a forecast that was a moment old. */
const REFUSALS_BEFORE_AVOIDING = 3;
const MOST_DOUBLINGS = 4;
/** Longer than a plain site rests, so that the jobs behind this one get their turn. */
const PAUSE_AFTER_TRIAL = 2 * MINUTE;
const LONGEST_PAUSE_AFTER_TRIAL = 16 * MINUTE;

interface Pause {
  readonly until: Instant;
  /** The job is meanwhile planned without the site. */
  readonly avoids: boolean;
}

interface Setbacks extends Pause {
  readonly count: number;
  readonly failedTrials: number;
}

const NONE: Setbacks = { until: 0, avoids: false, count: 0, failedTrials: 0 };

/** How the dispatcher slows down where it has been too hopeful. It is kept in memory only. */
export class Pace {
  private lateness = { doublings: 0, until: 0 };
  private readonly refusals = new Map<string, Map<string, Setbacks>>();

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
    const count = this.setbacksAt(job, site).count + 1;
    const until = now + Math.min(FIRST_PAUSE * 2 ** count, LONGEST_PAUSE);
    this.record(job, site, { ...NONE, count, until, avoids: count >= REFUSALS_BEFORE_AVOIDING });
  }

  /** Gives how many of the job's trials at the site have failed, as against timed out. */
  noteTrial(job: string, site: string, outcome: "failed" | "timedOut", now: Instant): number {
    const before = this.setbacksAt(job, site);
    const until = now + Math.min(PAUSE_AFTER_TRIAL * 2 ** before.count, LONGEST_PAUSE_AFTER_TRIAL);
    const failedTrials = before.failedTrials + Number(outcome === "failed");
    this.record(job, site, { count: before.count + 1, failedTrials, until, avoids: true });
    return failedTrials;
  }

  /** While the site is not asked for the job again. */
  pauseAt(job: string, site: string, now: Instant): Pause | undefined {
    const setbacks = this.setbacksAt(job, site);
    return setbacks.until > now ? setbacks : undefined;
  }

  forget(job: string): void {
    this.refusals.delete(job);
  }

  private setbacksAt(job: string, site: string): Setbacks {
    return this.refusals.get(job)?.get(site) ?? NONE;
  }

  private record(job: string, site: string, setbacks: Setbacks): void {
    this.refusals.set(job, (this.refusals.get(job) ?? new Map<string, Setbacks>()).set(site, setbacks));
  }
}
