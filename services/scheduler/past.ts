import { holdsResources } from "../../wsdl/model/reservation.js";
import { MINUTE, type Duration, type Instant, type Interval } from "../../wsdl/model/time.js";
import { sizeOf, type Size } from "../planning/resources.js";
import type { Collection, Store } from "../store/store.js";
import type { Ledger } from "./ledger.js";
import type { Credentials } from "./policy/credentials.js";
import { Usage, type Shares, type UsageWindow } from "./policy/fairshare.js";
import { NO_MEMORY } from "./policy/policy.js";
import { RunHistory } from "./policy/run-history.js";
import { runKeyOf, type JobRecord, type ReservationRecord } from "./records.js";

const SAVE_EVERY = MINUTE;

/** This is stored. All use up to `chargedUntil` is in it, and all since can be worked out from the ledger. */
interface UsageDocument {
  readonly key: string;
  readonly chargedUntil: Instant;
  readonly windows: UsageWindow[];
}

interface Charge extends Interval {
  readonly credentials: Credentials;
  readonly size: Size;
  readonly isOver: boolean;
  /** Only for a job, and known only once it is over. */
  readonly measured?: { readonly cpuTime: Duration | undefined };
}

/** What the policy knows of earlier times: usage for fairshare, run times, and what its last pass left. */
export class Past {
  memory = NO_MEMORY;
  readonly history = new RunHistory();
  private readonly usage: Usage;
  private readonly charges = new Map<string, Charge>();
  private chargedUntil: Instant;
  private savedUntil: Instant;
  /** Something that has ended is charged only in memory, so its record must stay. */
  private hasUnsavedEnd = false;

  private constructor(
    private readonly ledger: Ledger,
    private readonly documents: Collection<UsageDocument>,
    saved: UsageDocument | undefined,
  ) {
    this.usage = new Usage(saved?.windows);
    this.chargedUntil = this.savedUntil = saved?.chargedUntil ?? 0;
    const byEnd = ledger.jobs.all().sort((a, b) => (a.endedAt ?? 0) - (b.endedAt ?? 0));
    for (const job of byEnd) this.noteJob(undefined, job);
    for (const reservation of ledger.reservations.all()) this.noteReservation(reservation);
    for (const [key, { isOver, end }] of this.charges) if (isOver && end <= this.chargedUntil) this.charges.delete(key);
    ledger.jobs.watch((before, job) => job && this.noteJob(before, job));
    ledger.reservations.watch((_, reservation) => reservation && this.noteReservation(reservation));
  }

  static async open(ledger: Ledger, store: Store): Promise<Past> {
    const documents = store.collection<UsageDocument>("usage");
    return new Past(ledger, documents, (await documents.load())[0]);
  }

  sharesAt(now: Instant): Shares {
    this.chargeUntil(now);
    return this.usage.sharesAt(now, this.ledger.regime.rules.settings.fairshare);
  }

  recentUsage(now: Instant): UsageWindow[] {
    this.chargeUntil(now);
    return this.usage.recent(now, this.ledger.regime.rules.settings.fairshare);
  }

  async saveIfDue(now: Instant): Promise<void> {
    if (this.charges.size > 0 && now - this.savedUntil >= SAVE_EVERY) await this.save(now);
  }

  async saveBeforeRemoval(now: Instant): Promise<void> {
    this.chargeUntil(now);
    if (this.hasUnsavedEnd) await this.save(now);
  }

  private async save(now: Instant): Promise<void> {
    this.chargeUntil(now);
    const { chargedUntil } = this;
    await this.documents.put({ key: "fairshare", chargedUntil, windows: structuredClone(this.usage.windows) });
    this.savedUntil = chargedUntil;
    this.hasUnsavedEnd = false;
  }

  /** Also due before a booking changes, since what is past was at its old size. */
  chargeUntil(now: Instant): void {
    const { fairshare } = this.ledger.regime.rules.settings;
    for (const [key, { credentials, size, start, end, isOver, measured }] of this.charges) {
      if (fairshare.metric === "utilizedProcessors" && measured) {
        const processors = measured.cpuTime === undefined ? size.processors : measured.cpuTime / (end - start);
        if (isOver) this.usage.charge(credentials, processors, { start, end }, fairshare);
      } else {
        const processors =
          fairshare.metric === "dedicatedEquivalents" ? this.ledger.yardstick.equivalents(size) : size.processors;
        const unpaid = { start: Math.max(start, this.chargedUntil), end: Math.min(end, now) };
        this.usage.charge(credentials, processors, unpaid, fairshare);
      }
      if (isOver) this.charges.delete(key);
      this.hasUnsavedEnd ||= isOver;
    }
    this.chargedUntil = Math.max(this.chargedUntil, now);
  }

  private noteJob(before: JobRecord | undefined, job: JobRecord): void {
    const { credentials, run, endedAt, cpuTime, wallTime } = job;
    // A run that was cut short for a rerun is over too.
    if (before?.state === "Active" && !run) this.noteJob(before, { ...before, endedAt: job.releasedAt });
    if (!run || before?.endedAt !== undefined) return;
    const { start, end } = run.booking;
    if (endedAt !== undefined) this.history.record(credentials.user, endedAt - start, wallTime ?? end - start);
    // A job in a reservation is paid for with the reservation.
    if (run.inReservation) return;
    const isOver = endedAt !== undefined;
    this.charges.set(runKeyOf(job), {
      credentials,
      size: sizeOf(run.booking),
      start,
      end: endedAt ?? end,
      isOver,
      measured: { cpuTime },
    });
  }

  /** Reserved time counts whether or not it is used, since nobody else could use it. */
  private noteReservation({ key, credentials, booking, state, closedAt = Infinity, terms }: ReservationRecord): void {
    if (!booking || terms.administrative) return;
    const end = Math.min(booking.end, closedAt);
    this.charges.set(key, {
      credentials,
      size: sizeOf(booking),
      start: booking.start,
      end,
      isOver: !holdsResources(state),
    });
  }
}
