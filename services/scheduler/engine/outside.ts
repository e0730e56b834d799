import type { Instant } from "../../../wsdl/model/time.js";
import type { Fence } from "../policy/fences.js";
import type { Commitment } from "../policy/plan.js";
import type { WaitingJob } from "../policy/policy.js";

/** What a batch system has that is not in the ledger, in the terms of a plan. */
export interface Outside {
  /** All jobs that run, ours too, except in the reservations with these numbers. */
  running(covered: ReadonlySet<number>, now: Instant): Commitment[];
  readonly fences: readonly Fence[];
  /** All that wait, in the batch system's order. `ours` are by the keys of their runs. */
  queue(ours: ReadonlyMap<string, WaitingJob>): WaitingJob[];
  /** What keeps the run with this key waiting, if that is more than its turn. */
  obstacleTo(key: string): string | undefined;
  /** The nodes that the reservation with this number has booked, and the batch system does not keep for it. */
  lostBy(reservation: number): readonly string[];
}
