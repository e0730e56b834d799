import type { Instant } from "../../../wsdl/model/time.js";
import type { Booking } from "../../planning/resources.js";
import type { Credentials } from "./credentials.js";
import type { Shares } from "./fairshare.js";
import type { JobSize } from "./job-size.js";
import type { Claimant, Commitment, Plan } from "./plan.js";
import type { RunHistory } from "./run-history.js";

export interface WaitingJob extends Claimant {
  readonly id: string;
  readonly credentials: Credentials;
  readonly size: JobSize;
  readonly submittedAt: Instant;
  /** Its user's own ranking, which moves no other user's job. */
  readonly priority?: number;
  /** Given by a batch system that orders its own queue. */
  readonly sitePriority?: number;
  /** Its start is promised elsewhere, so it may only use what would stay idle, and gives up `promised` if it does. */
  readonly early?: { readonly promised?: Commitment };
}

/** What one pass leaves for the next, by job. Losing it costs only what it says. */
export interface Memory {
  readonly protections: ReadonlyMap<string, Booking>;
  /** How many jobs have been backfilled past each. */
  readonly bypasses: ReadonlyMap<string, number>;
}

export const NO_MEMORY: Memory = { protections: new Map(), bypasses: new Map() };

export interface Snapshot {
  /** The nodes that are up, with the commitments booked. A policy works on a copy. */
  readonly plan: Plan;
  /** Running jobs and reservations. Nothing may move them. */
  readonly commitments: Iterable<Commitment>;
  /** In the order of arrival, without those that are held. */
  readonly queue: readonly WaitingJob[];
  readonly shares: Shares;
  readonly history: RunHistory;
  readonly memory: Memory;
}

export interface Start {
  readonly job: WaitingJob;
  readonly booking: Booking;
}

export interface Decisions {
  readonly starts: readonly Start[];
  readonly memory: Memory;
}

/** Which waiting jobs start now, and where. The live site, its forecast and the simulator all call this. */
export type Policy = (snapshot: Snapshot, now: Instant) => Decisions;

/** A protected start may fall due with no other event. */
export function nextProtectedStart({ protections }: Memory, now: Instant): Instant {
  let next = Infinity;
  for (const { start } of protections.values()) if (start > now && start < next) next = start;
  return next;
}
