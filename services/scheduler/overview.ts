import type { FairShare, Occupancy, Overview, Schedule } from "../../wsdl/model/overview.js";
import type { Duration, Instant } from "../../wsdl/model/time.js";
import type { User } from "../../wsdl/model/user.js";
import { completed, placesAt, recentlyEnded } from "../planning/occupancies.js";
import type { Booking } from "../planning/resources.js";
import type { Stopwatch } from "../runtime/stopwatch.js";
import type { SiteParts } from "./parts.js";
import { CREDENTIAL_KINDS, type Credentials } from "./policy/credentials.js";
import { DEFAULT } from "./policy/settings.js";
import { hasStarted, type JobRecord, type StartedJob } from "./records.js";
import { timeLimits } from "./time-limits.js";

/** A site's schedule and figures, read from its ledger and its outlook. */
export class SiteOverview implements Overview {
  readonly watchCycles: Overview["watchCycles"];

  constructor(
    private readonly parts: Pick<SiteParts, "ledger" | "outlook" | "past" | "clock">,
    passes: Stopwatch,
  ) {
    this.watchCycles = (listener) => passes.watch(listener);
  }

  schedule(): Schedule {
    const { ledger, outlook, clock } = this.parts;
    const { name, cluster } = ledger.settings;
    const now = clock.now();
    const supply = outlook.supply(now);
    const nodes = cluster.nodes.map((node) => ({
      name: node.name,
      processors: node.processors,
      state: ledger.outageOf(node.name)?.state ?? (ledger.isUp(node.name) ? undefined : ("down" as const)),
    }));
    const slots = supply.slots.filter(({ partId }) => partId === undefined);
    return {
      sites: [{ name, nodes, idlePrice: supply.idlePrice, backlog: supply.backlog }],
      occupancies: completed(
        [...this.reservations(now), ...this.jobs(now)],
        new Map([[name, { ...supply, slots }]]),
        now,
      ),
    };
  }

  queueLengths(): ReturnType<Overview["queueLengths"]> {
    const { ledger } = this.parts;
    return { waiting: ledger.waitingJobs().length, running: ledger.runningJobs().length };
  }

  watchLateness(listener: (lateness: Duration) => void): void {
    this.parts.ledger.jobs.watch((before, job) => {
      if (!job || !hasStarted(job) || before?.run) return;
      const promised = this.promisedStart(job);
      if (promised !== undefined) listener(Math.max(0, job.run.booking.start - promised));
    });
  }

  /** Users, groups and accounts tell of other people's jobs. Queues and levels of service are the site's. */
  fairshare(user: User): FairShare[] {
    const { ledger, past, clock } = this.parts;
    const { rules } = ledger.regime;
    const now = clock.now();
    const used = new Set(past.recentUsage(now).flatMap(({ byCredential }) => Object.keys(byCredential)));
    const shares = past.sharesAt(now);
    const own: Partial<Credentials>[] | undefined = user.isAdministrator
      ? undefined
      : [{ user: user.accountFor() }, ...ledger.jobs.all().flatMap((job) => (user.owns(job) ? job.credentials : []))];
    return CREDENTIAL_KINDS.flatMap((kind) => {
      const withUsage = [...used].flatMap((key) => (key.startsWith(`${kind} `) ? key.slice(kind.length + 1) : []));
      const withTarget = [...rules.settings.credentials[kind]].flatMap(([name, it]) => (it.fairshare ? name : []));
      const allowed = own && kind !== "class" && kind !== "qos" && new Set(own.map((it) => it[kind]));
      return [...new Set([...withUsage, ...withTarget])]
        .filter((name) => name !== DEFAULT && (!allowed || allowed.has(name)))
        .sort()
        .map((name) => ({ kind, name, percent: shares(kind, name), target: rules.settingsOf(kind, name).fairshare }));
    });
  }

  jobName(key: string): string | undefined {
    return this.parts.ledger.jobs.get(key)?.batch?.name;
  }

  isCommitted(key: string): boolean {
    const part = this.parts.ledger.jobs.get(key)?.part;
    return part?.committed === true && part.cost !== undefined;
  }

  isForPart(key: string): boolean {
    return this.parts.ledger.reservations.get(key)?.part !== undefined;
  }

  private reservations(now: Instant): Occupancy[] {
    const { ledger } = this.parts;
    return ledger.liveReservations(now).flatMap(({ key, id, owner, account, booking, terms, part }): Occupancy | [] => {
      if (part) return [];
      const kind = terms.administrative ? "closed" : "reservation";
      return { ...this.extentOf(booking), kind, holder: { key, id, owner, account } };
    });
  }

  private jobs(now: Instant): Occupancy[] {
    const { ledger, outlook } = this.parts;
    const occupancyOf = (job: JobRecord, kind: Occupancy["kind"], booking: Booking): Occupancy => {
      const { key, id, owner, account, run, part } = job;
      const reservation = ledger.reservationOf(job);
      const isInside =
        reservation && !reservation.part && !reservation.terms.administrative && run?.inReservation !== false;
      return {
        ...this.extentOf(booking),
        kind,
        holder: ledger.isVisible(job) ? { key, id, owner, account } : undefined,
        within: isInside ? reservation.key : undefined,
        ofGrid: part !== undefined,
      };
    };
    const ended = recentlyEnded(ledger.jobs.all().filter(hasStarted), ({ endedAt }) => endedAt, now);
    return [
      ...ended.map((job) => occupancyOf(job, "ended", { ...job.run.booking, end: job.endedAt ?? now })),
      ...ledger
        .runningJobs()
        .map((job) =>
          occupancyOf(job, "running", { ...job.run.booking, end: Math.max(now, timeLimits(ledger, job).killAt) }),
        ),
      ...ledger.waitingJobs().flatMap((job) => {
        const reservation = ledger.reservationOf(job);
        if (reservation?.part)
          return occupancyOf(job, job.part?.committed ? "committed" : "tentative", reservation.booking);
        const booking = outlook.expectedBooking(job, now);
        return booking ? occupancyOf(job, "forecast", booking) : [];
      }),
    ].filter(({ places }) => places.length > 0);
  }

  private extentOf({ start, end, shares }: Booking): Pick<Occupancy, "start" | "end" | "places"> {
    return { start, end, places: placesAt(this.parts.ledger.settings.name, shares) };
  }

  /** A reservation promises its opening to the first job that waits for it. Those behind that take turns. */
  private promisedStart(job: StartedJob): Instant | undefined {
    const { ledger } = this.parts;
    const reservation = ledger.reservationOf(job);
    if (!reservation) return undefined;
    const { start } = reservation.booking;
    if (reservation.part) return job.part?.start ?? start;
    const isFirst = ledger.jobsOf(reservation).every((other) => other.key === job.key || !other.run);
    return isFirst && job.run.inReservation && Math.max(job.submittedAt, job.releasedAt ?? 0) <= start
      ? start
      : undefined;
  }
}
