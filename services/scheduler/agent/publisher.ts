import { randomUUID } from "node:crypto";
import type { SiteForecast } from "../../../wsdl/model/forecast.js";
import type { Duration, Instant } from "../../../wsdl/model/time.js";
import { Alarms } from "../../runtime/clock.js";
import type { SiteParts } from "../parts.js";

// The least gap between forecasts grows with the work that one takes, so that they cannot hog a busy site.
const LEAST_GAP: Duration = 20;
const GAP_PER_SLOT = 0.1;
const GAP_PER_WAITING_JOB = 2;

interface Edition {
  readonly forecast: SiteForecast;
  readonly ledgerVersion: number;
  readonly gap: Duration;
}

/** Makes forecasts while someone asks for them. All readers share each one. */
export class Publisher {
  private latest: Edition | undefined;
  private making: Promise<SiteForecast> | undefined;
  private readonly waiters = new Set<() => void>();
  private readonly alarms: Alarms;
  private closed = false;

  constructor(
    private readonly parts: SiteParts,
    private readonly incarnation: string,
  ) {
    this.alarms = new Alarms(parts.clock);
    parts.ledger.watch(() => this.noticeChange());
  }

  /** Within the least gap, a reader who lacks the latest gets that, and the change with its next call. */
  async after(version: string | undefined): Promise<SiteForecast> {
    for (;;) {
      const { latest } = this;
      if (!latest || this.isDue(latest)) return (this.making ??= this.parts.turns.run(() => this.publish()));
      if (latest.forecast.version !== version || this.closed) return latest.forecast;
      await new Promise<void>((wake) => {
        this.waiters.add(wake);
        this.noticeChange();
      });
    }
  }

  noticeChange(): void {
    if (this.latest && this.waiters.size > 0) this.alarms.set("due", this.dueAt(this.latest), () => this.wakeAll());
  }

  close(): void {
    this.closed = true;
    this.wakeAll();
  }

  private dueAt({ forecast, ledgerVersion, gap }: Edition): Instant {
    return forecast.madeAt + (ledgerVersion === this.parts.ledger.version ? Math.ceil(forecast.timeToLive / 2) : gap);
  }

  /** Also after the clock was set back. */
  private isDue(edition: Edition): boolean {
    const now = this.parts.clock.now();
    return now >= this.dueAt(edition) || now < edition.forecast.madeAt;
  }

  /** In a turn, so that it never shows half of a change. */
  private publish(): SiteForecast {
    this.making = undefined;
    const { ledger, engine, outlook, clock } = this.parts;
    engine.checkAvailable();
    const { speed, timeToLive } = ledger.settings.offer;
    const madeAt = clock.now();
    const supply = outlook.supply(madeAt);
    // A renewal is a version too, or a reader of the one before would wait until its copy had expired.
    const identity = { site: ledger.settings.name, incarnation: this.incarnation, version: randomUUID() };
    const forecast = { ...supply, ...identity, madeAt, timeToLive, speed };
    const bySize = LEAST_GAP + GAP_PER_SLOT * supply.slots.length + GAP_PER_WAITING_JOB * ledger.waitingJobs().length;
    this.latest = { forecast, ledgerVersion: ledger.version, gap: Math.floor(Math.min(bySize, timeToLive / 4)) };
    this.wakeAll();
    return forecast;
  }

  private wakeAll(): void {
    this.alarms.clear("due");
    for (const wake of this.waiters) wake();
    this.waiters.clear();
  }
}
