import type { Script } from "../../wsdl/model/batch.js";
import { hasEnded } from "../../wsdl/model/job.js";
import { holdsResources, type ReservationState } from "../../wsdl/model/reservation.js";
import { MINUTE, type Duration, type Instant } from "../../wsdl/model/time.js";
import type { Cluster, Node } from "../planning/resources.js";
import type { Store } from "../store/store.js";
import { byNumber, Table, type Index } from "../store/table.js";
import type { Outside } from "./engine/outside.js";
import { standingFences, type Fence } from "./policy/fences.js";
import { Yardstick } from "./policy/job-size.js";
import type { Tariff } from "./policy/pricing.js";
import { hasOwnTerms, hasStarted, isBooked, isForOneJob, leavingTimeOf } from "./records.js";
import type { ArrayRecord, BookedReservation, JobRecord, Outage, ReservationRecord, StartedJob } from "./records.js";
import type { Regime } from "./regime.js";
import { dueStep } from "./staging/steps.js";

export interface SiteSettings {
  readonly name: string;
  readonly cluster: Cluster;
  readonly defaultWallTime: Duration;
  /** Between SIGTERM and SIGKILL. */
  readonly killGrace: Duration;
  readonly firstJobNumber?: number;
  /** How many processes Fork jobs may have together. None, by default. */
  readonly forkProcesses?: number;
  /** Of the batch system that it stands in front of, if any. Its reservations then take whole nodes. */
  readonly external?: {
    readonly name: string;
    /** How long that may take to start a job whose nodes are free. */
    readonly startDelay: Duration;
    readonly defaultQueue?: string;
  };
  /** What it offers to dispatchers, and on what terms. */
  readonly offer: {
    readonly tariff: Tariff;
    /** The wall time of a dispatcher's job is divided by it. */
    readonly speed: number;
    readonly timeToLive: Duration;
    /** Of all its nodes, for filters. */
    readonly attributes: Readonly<Record<string, string>>;
  };
  /** For each user. */
  readonly reservationLimits: {
    readonly maxDuration: Duration;
    readonly maxLead?: Duration;
    readonly maxCount?: number;
    readonly maxProcessorHours?: number;
  };
}

/** All that a site knows: its rules, jobs, reservations and outages, and the ways to look them up. */
export class Ledger {
  /** Rises with every change. */
  version = 0;
  yardstick!: Yardstick;
  outside: Outside | undefined;
  standingFences: readonly Fence[] = [];
  /** The keys of jobs that a command is still working through. None of them starts, or is removed. */
  readonly inHand = new Set<string>();
  /** For each command under way, the ids that it is about to make jobs depend on. None of them is removed. */
  readonly kept = new Set<ReadonlySet<string>>();
  private nodesByName!: ReadonlyMap<string, Node>;
  /** Made when it is asked for, and kept until the next change. */
  private pending: Record<"waiting" | "strays", readonly JobRecord[]> | undefined;
  private readonly lossWatchers: (() => void)[] = [];
  private readonly outagesByNode: Index<Outage>;
  private readonly jobsById: Index<JobRecord>;
  private readonly jobsByArray: Index<JobRecord>;
  private readonly arraysById: Index<ArrayRecord>;
  private readonly jobsByPhase: Index<JobRecord>;
  private readonly jobsWithTerms: Index<JobRecord>;
  private readonly jobsByLeavingMinute: Index<JobRecord>;
  private readonly jobsWithStep: Index<JobRecord>;
  private readonly jobsByReservation: Index<JobRecord>;
  private readonly jobsBySubmission: Index<JobRecord>;
  private readonly reservationsByPhase: Index<ReservationRecord>;
  private readonly reservationsById: Index<ReservationRecord>;
  private readonly reservationsByPart: Index<ReservationRecord>;

  private constructor(
    public settings: SiteSettings,
    public regime: Regime,
    readonly jobs: Table<JobRecord>,
    readonly reservations: Table<ReservationRecord>,
    readonly outages: Table<Outage>,
    readonly arrays: Table<ArrayRecord>,
  ) {
    this.adoptCluster(settings.cluster);
    this.outagesByNode = outages.index(({ node }) => node);
    this.jobsById = jobs.index(({ id }) => id);
    this.jobsByArray = jobs.index(({ arrayId }) => arrayId);
    this.arraysById = arrays.index(({ id }) => id);
    this.jobsByPhase = jobs.index((job) => (hasEnded(job.state) ? undefined : job.state));
    this.jobsWithTerms = jobs.index((job) => (job.state === "Pending" && hasOwnTerms(job) ? "waiting" : undefined));
    this.jobsByLeavingMinute = jobs.index((job) =>
      hasEnded(job.state) && leaving(job) ? `${Math.floor(leavingTimeOf(job) / MINUTE)}` : undefined,
    );
    this.jobsWithStep = jobs.index((job) => dueStep(job) && "due");
    this.jobsByReservation = jobs.index((job) => job.reservationKey);
    this.jobsBySubmission = jobs.index((job) => (job.destroyed ? undefined : job.submissionId));
    this.reservationsByPhase = reservations.index((it) => (holdsResources(it.state) ? "live" : leaving(it)));
    this.reservationsById = reservations.index((it) => (it.destroyed ? undefined : it.id?.toLowerCase()));
    this.reservationsByPart = reservations.index(({ part }) => part?.id);
    this.watch(() => {
      this.version += 1;
      this.pending = undefined;
    });
  }

  static async open(settings: SiteSettings, regime: Regime, store: Store): Promise<Ledger> {
    const jobs = await Table.open<JobRecord>(store, "jobs");
    const reservations = await Table.open<ReservationRecord>(store, "reservations");
    const outages = await Table.open<Outage>(store, "outages");
    return new Ledger(settings, regime, jobs, reservations, outages, await Table.open(store, "arrays"));
  }

  watch(onChange: (key: string) => void): void {
    for (const table of [this.jobs, this.reservations, this.outages, this.arrays]) table.watchKeys(onChange);
  }

  adopt(regime: Regime): void {
    this.regime = regime;
    this.standingFences = standingFences(regime.rules.settings.standingReservations, this.settings.cluster);
    this.version += 1;
  }

  adoptCluster(cluster: Cluster): void {
    this.settings = { ...this.settings, cluster };
    this.yardstick = new Yardstick(cluster);
    this.nodesByName = new Map(cluster.nodes.map((node) => [node.name, node]));
    this.adopt(this.regime);
  }

  adoptOutside(outside: Outside, hasOtherLosses: boolean): void {
    this.outside = outside;
    this.version += 1;
    if (hasOtherLosses) for (const watcher of this.lossWatchers) watcher();
  }

  /** Whenever reservations may have lost nodes or got them back, which is no change to their records. */
  watchLosses(onChange: () => void): void {
    this.outages.watch(onChange);
    this.lossWatchers.push(onChange);
  }

  nodeCalled(name: string): Node | undefined {
    return this.nodesByName.get(name);
  }

  outageOf(node: string): Outage | undefined {
    return this.outagesByNode(node)[0];
  }

  isUp(node: string): boolean {
    return this.nodesByName.has(node) && !this.outageOf(node);
  }

  upCluster(): Cluster {
    const { cluster } = this.settings;
    return { ...cluster, nodes: cluster.nodes.filter(({ name }) => this.isUp(name)) };
  }

  /** One job, or an array's members. Destroyed ones are among them. */
  jobsCalled(id: string): JobRecord[] {
    return [...this.jobsById(id), ...this.jobsByArray(id)].filter((job) => !this.isStray(job)).sort(byNumber);
  }

  arrayOf({ arrayId }: JobRecord): ArrayRecord | undefined {
    return arrayId === undefined ? undefined : this.arraysById(arrayId)[0];
  }

  scriptOf(job: JobRecord): Script | undefined {
    return job.script ?? this.arrayOf(job)?.script;
  }

  /** A member of an array that is not whole yet, or no longer. */
  isStray(job: JobRecord): boolean {
    return job.arrayId !== undefined && !this.arrayOf(job);
  }

  isVisible(job: JobRecord): boolean {
    return !job.destroyed && !this.isStray(job);
  }

  /** In the order of arrival. */
  waitingJobs(): readonly JobRecord[] {
    return this.pendingJobs().waiting;
  }

  /** Those of them that `hasOwnTerms`. In a long queue they are usually few. */
  waitingOnTerms(): JobRecord[] {
    return this.jobsWithTerms("waiting")
      .filter((job) => !this.isStray(job))
      .sort(byNumber);
  }

  runningJobs(): StartedJob[] {
    return this.jobsByPhase("Active").filter(hasStarted);
  }

  /** Those whose files are to be moved, or that are held before that. */
  stagingJobs(): JobRecord[] {
    return this.jobsWithStep("due");
  }

  /** Strays, and the ended jobs whose time is up by the end of this minute. The time of the rest is `later` at the soonest. */
  leavingJobs(now: Instant): { jobs: readonly JobRecord[]; later: Instant } {
    let [jobs, later] = [this.pendingJobs().strays, Infinity];
    for (const minute of this.jobsByLeavingMinute.values()) {
      const start = Number(minute) * MINUTE;
      if (start <= now) jobs = jobs.concat(this.jobsByLeavingMinute(minute));
      else later = Math.min(later, start);
    }
    return { jobs, later };
  }

  jobsOf(reservation: ReservationRecord): JobRecord[] {
    return this.jobsByReservation(reservation.key);
  }

  jobSubmittedAs(owner: string, submissionId: string | undefined): JobRecord | undefined {
    return submissionId === undefined
      ? undefined
      : this.jobsBySubmission(submissionId).find((it) => it.owner === owner);
  }

  /** Those last written as held or reserved. */
  bookedReservations(): BookedReservation[] {
    return this.reservationsByPhase("live").filter(isBooked);
  }

  liveReservations(now: Instant): BookedReservation[] {
    return this.bookedReservations().filter((reservation) => holdsResources(this.stateOf(reservation, now)));
  }

  leavingReservations(): ReservationRecord[] {
    return this.reservationsByPhase("leaving").filter((it) => this.jobsOf(it).every((job) => hasEnded(job.state)));
  }

  /** By `R12.site1`, by `R12` alone, or by its name, to which Maui would add `.0`. */
  reservationNamed(id: string): BookedReservation | undefined {
    const candidates = [id, `${id}.${this.settings.name}`].flatMap((name) => this.reservationsById(name.toLowerCase()));
    const isCalled = ({ terms: { name } }: BookedReservation): boolean =>
      name !== undefined && [name, `${name}.0`].includes(id);
    return candidates.find(isBooked) ?? this.bookedReservations().find(isCalled);
  }

  reservationOf(job: JobRecord): BookedReservation | undefined {
    const reservation = this.reservations.get(job.reservationKey);
    return isBooked(reservation) ? reservation : undefined;
  }

  /** The latest that was made for the part. */
  partReservation(owner: string, partId: string): BookedReservation | undefined {
    return this.reservationsByPart(partId)
      .filter(isBooked)
      .findLast((it) => it.owner === owner);
  }

  /** Still written as held, although its part has been committed. */
  isCommittedByItsJob(reservation: ReservationRecord): boolean {
    const { state, part } = reservation;
    return state === "Held" && part !== undefined && this.jobsOf(reservation).some((job) => job.part?.committed);
  }

  /** Derived, so that a hold is never committed, nor a reservation used, in the moment before its end is written. */
  stateOf(reservation: ReservationRecord, now: Instant): ReservationState {
    const { booking, commitBy = Infinity } = reservation;
    const state = this.isCommittedByItsJob(reservation) ? "Reserved" : reservation.state;
    if (!booking || !holdsResources(state)) return state;
    if (state === "Held" && Math.min(commitBy, booking.end) <= now) return "Expired";
    const isThrough = (job: JobRecord): boolean => hasEnded(job.state) || job.run?.inReservation === false;
    if (booking.end <= now || (isForOneJob(reservation) && this.jobsOf(reservation).some(isThrough))) return "Ended";
    return state === "Reserved" && booking.start <= now ? "Active" : state;
  }

  private pendingJobs(): Record<"waiting" | "strays", readonly JobRecord[]> {
    if (this.pending) return this.pending;
    const pending = { waiting: [] as JobRecord[], strays: [] as JobRecord[] };
    for (const job of this.jobsByPhase("Pending").sort(byNumber))
      (this.isStray(job) ? pending.strays : pending.waiting).push(job);
    return (this.pending = pending);
  }
}

function leaving({ destroyed, keepFor }: JobRecord | ReservationRecord): "leaving" | undefined {
  return (destroyed ?? keepFor) === undefined ? undefined : "leaving";
}
