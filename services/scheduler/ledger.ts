import { hasEnded } from "../../wsdl/model/job.js";
import { holdsResources, type ReservationState } from "../../wsdl/model/reservation.js";
import type { Duration, Instant } from "../../wsdl/model/time.js";
import type { Cluster } from "../planning/resources.js";
import type { Store } from "../store/store.js";
import { Table, type Index } from "../store/table.js";
import { hasStarted, isBooked, isForOneJob } from "./records.js";
import type { BookedReservation, JobRecord, ReservationRecord, StartedJob } from "./records.js";

export interface SiteSettings {
  readonly name: string;
  readonly cluster: Cluster;
  readonly defaultWallTime: Duration;
  /** Between SIGTERM and SIGKILL. */
  readonly killGrace: Duration;
}

/** All that a site knows: its jobs and reservations, and the ways to look them up. */
export class Ledger {
  /** Rises with every change. */
  version = 0;
  private readonly jobsByPhase: Index<JobRecord>;
  private readonly jobsByReservation: Index<JobRecord>;
  private readonly jobsBySubmission: Index<JobRecord>;
  private readonly reservationsByPhase: Index<ReservationRecord>;
  private readonly reservationsById: Index<ReservationRecord>;

  private constructor(
    readonly settings: SiteSettings,
    readonly jobs: Table<JobRecord>,
    readonly reservations: Table<ReservationRecord>,
  ) {
    this.jobsByPhase = jobs.index((job) => (hasEnded(job.state) ? job.destroyed && "removable" : job.state));
    this.jobsByReservation = jobs.index((job) => job.reservationKey);
    this.jobsBySubmission = jobs.index((job) => (job.destroyed ? undefined : job.submissionId));
    this.reservationsByPhase = reservations.index((it) => (holdsResources(it.state) ? "live" : it.destroyed && "gone"));
    this.reservationsById = reservations.index((it) => (it.destroyed ? undefined : it.id?.toLowerCase()));
    this.watch(() => (this.version += 1));
  }

  static async open(settings: SiteSettings, store: Store): Promise<Ledger> {
    return new Ledger(settings, await Table.open(store, "jobs"), await Table.open(store, "reservations"));
  }

  watch(onChange: (key: string) => void): void {
    const watcher = (before?: { key: string }, after?: { key: string }): void => onChange((after ?? before)?.key ?? "");
    this.jobs.watch(watcher);
    this.reservations.watch(watcher);
  }

  /** In the order of arrival. */
  waitingJobs(): JobRecord[] {
    return this.jobsByPhase("Pending");
  }

  runningJobs(): StartedJob[] {
    return this.jobsByPhase("Active").filter(hasStarted);
  }

  removableJobs(): JobRecord[] {
    return this.jobsByPhase("removable");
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

  removableReservations(): ReservationRecord[] {
    return this.reservationsByPhase("gone").filter((it) => this.jobsOf(it).every((job) => hasEnded(job.state)));
  }

  /** By `R12.site1`, or by `R12` alone. */
  reservationNamed(id: string): BookedReservation | undefined {
    const candidates = [id, `${id}.${this.settings.name}`].flatMap((name) => this.reservationsById(name.toLowerCase()));
    return candidates.find(isBooked);
  }

  reservationOf(job: JobRecord): BookedReservation | undefined {
    const reservation = this.reservations.get(job.reservationKey);
    return isBooked(reservation) ? reservation : undefined;
  }

  /** Derived, so that a hold is never committed, nor a reservation used, in the moment before its end is written. */
  stateOf(reservation: ReservationRecord, now: Instant): ReservationState {
    const { state, booking, commitBy = Infinity } = reservation;
    if (!booking || !holdsResources(state)) return state;
    if (state === "Held" && Math.min(commitBy, booking.end) <= now) return "Expired";
    const isThrough = (job: JobRecord): boolean => hasEnded(job.state) || job.run?.inReservation === false;
    if (booking.end <= now || (isForOneJob(reservation) && this.jobsOf(reservation).some(isThrough))) return "Ended";
    return state === "Reserved" && booking.start <= now ? "Active" : state;
  }

  isLive(reservation: ReservationRecord, now: Instant): boolean {
    return holdsResources(this.stateOf(reservation, now));
  }
}
