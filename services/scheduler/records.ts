import type { PartOrder } from "../../wsdl/model/agent.js";
import type { BatchSettings, Dependencies, Script, Slots } from "../../wsdl/model/batch.js";
import type { JobFailure } from "../../wsdl/model/job-failure.js";
import type { Submission } from "../../wsdl/model/job.js";
import type { Course, StagingStep } from "../../wsdl/model/life-cycle.js";
import type { Bindings, CommandResult, ReservationState, ReservationTerms } from "../../wsdl/model/reservation.js";
import type { Duration, Instant } from "../../wsdl/model/time.js";
import type { Booking } from "../planning/resources.js";
import type { Row } from "../store/table.js";
import type { Credentials } from "./policy/credentials.js";

// These are stored. A change that an old document does not satisfy needs a new format version and a migration.

interface Owned extends Row {
  readonly owner: string;
  readonly account: string;
  readonly credentials: Credentials;
  readonly terminationTime?: Instant;
  /** It is removed this long after it has ended. */
  readonly keepFor?: Duration;
  /** Users no longer see it. It is removed once nothing depends on it. */
  readonly destroyed?: true;
}

export interface JobRecord extends Owned, Submission, Course {
  readonly id: string;
  readonly submittedAt: Instant;
  /** Absent for a job that may take all that is left of its reservation. */
  readonly wallTime?: Duration;
  readonly reservationKey?: string;
  /** The nodes that matched its filter when it was admitted. */
  readonly hosts?: readonly string[];
  readonly part?: Part;
  readonly batch?: BatchSettings;
  /** A job from qsub has a script, or else is a member of an array that has. */
  readonly script?: Script;
  readonly arrayId?: string;
  /** Those that are not met yet. */
  readonly dependencies?: Omit<Dependencies, "before">;
  /** When a hold, a dependency or a run last let go of it. */
  readonly releasedAt?: Instant;
  /** The latest change that a local account asked for. */
  readonly touched?: { readonly by: string; readonly at: Instant };
  /** Its earlier runs, and how many of those could not start. */
  readonly reruns?: number;
  readonly falseStarts?: number;
  readonly suspended?: true;
  readonly userHold?: true;
  readonly systemHold?: true;
  /** How far a step has come, so that a restart does not move those files again. */
  readonly filesDone?: { readonly step: StagingStep; readonly count: number };
  readonly credentialPath?: string;
  /** It stages into a folder of its own, which is removed before the record is. */
  readonly hasFolder?: true;
  /** Recorded before any process is started. */
  readonly run?: Run;
  /** Recorded before any signal is sent, if anything can be. */
  readonly stopping?: { readonly at: Instant; readonly failure: JobFailure; readonly toRerun?: true };
  readonly endedAt?: Instant;
  readonly exitCode?: number;
  readonly cpuTime?: Duration;
  readonly failure?: JobFailure;
}

/** Of a job that a dispatcher has ordered. The part's id is the job's `submissionId`. */
export interface Part extends Pick<PartOrder, "start" | "ranks" | "jobId"> {
  /** It only moves files, and is never committed. */
  readonly isErrand?: true;
  /** Absent for one in a user's reservation. */
  readonly cost?: number;
  readonly replaces?: string;
  /** It is never taken back. */
  readonly committed?: true;
}

export interface Run {
  readonly booking: Booking;
  /** False for a job that has no advance reservation, or started ahead of it. */
  readonly inReservation: boolean;
  readonly bindings: Bindings;
  readonly slots: readonly Slots[];
  /** For the executor's watchdog. */
  readonly deadline?: Instant;
}

export type StartedJob = JobRecord & { readonly run: Run };

export type PartJob = JobRecord & { readonly part: Part };

/** It is written after its members and removed before them, and without it they do not count. */
export interface ArrayRecord extends Row {
  /** Like `12[].site1`. */
  readonly id: string;
  readonly script: Script;
  readonly slotLimit?: number;
}

export interface ReservationRecord extends Owned {
  readonly terms: ReservationTerms;
  /** As last written. The clock may have moved it on since: ask the ledger. */
  readonly state: Exclude<ReservationState, "Active">;
  readonly id?: string;
  readonly booking?: Booking;
  readonly commitBy?: Instant;
  /** When it gave its resources back. */
  readonly closedAt?: Instant;
  readonly bindings: Bindings;
  readonly result?: CommandResult;
  /** It was made for this part. It is `pinned` if other parts have been told its nodes. */
  readonly part?: { readonly id: string; readonly cost: number; readonly pinned?: true };
}

export type BookedReservation = ReservationRecord & { readonly id: string; readonly booking: Booking };

/** A node that is not up. */
export interface Outage extends Row {
  readonly node: string;
  readonly state: "drained" | "down";
  readonly note?: string;
}

export function isHeld({ userHold, systemHold, part }: JobRecord): boolean {
  return userHold ?? systemHold ?? (part !== undefined && !part.committed && !part.isErrand);
}

/** Something other than room in the queue may start or end it: a reservation, a time, another job, or Fork's cap. */
export function hasOwnTerms({ reservationKey, part, batch, dependencies, fork }: JobRecord): boolean {
  return (reservationKey ?? part ?? batch?.notBefore ?? dependencies ?? fork) !== undefined;
}

/** When its record may go, unless something else still needs it. */
export function leavingTimeOf({ destroyed, endedAt = Infinity, keepFor = Infinity }: JobRecord): Instant {
  return endedAt + (destroyed ? 0 : keepFor);
}

export function isPart(job: JobRecord): job is PartJob {
  return job.part !== undefined;
}

/** One of several parts starts with the others, whatever it asks for. */
export function mayStartEarly({ description, part }: JobRecord): boolean {
  return description.earlyStart === true && !part?.ranks;
}

/** Each run of a job has a key of its own at the executor. */
export function runKeyOf({ key, reruns = 0 }: Pick<JobRecord, "key" | "reruns">): string {
  return reruns === 0 ? key : `${key}-${reruns}`;
}

export function earlierStarts({ reruns = 0, falseStarts = 0 }: JobRecord): number {
  return reruns - falseStarts;
}

/** It had its turn, but no process of its own ran. */
export function couldNotStart({ run, failure }: JobRecord): boolean {
  return run !== undefined && ["invalidPath", "permissions", "execution"].includes(failure?.kind ?? "");
}

export function isRerunnable({ script, arrayId, batch }: JobRecord): boolean {
  return (script ?? arrayId) !== undefined && batch?.rerunnable !== false;
}

export function isBooked(reservation: ReservationRecord | undefined): reservation is BookedReservation {
  return reservation?.booking !== undefined;
}

export function hasStarted(job: JobRecord): job is StartedJob {
  return job.run !== undefined;
}

export function isForOneJob({ terms }: ReservationRecord): boolean {
  return terms.singleUse === true || terms.submissionId !== undefined;
}
