import type { Instant } from "../../../wsdl/model/time.js";
import type { Booking, Cluster, Request } from "../../planning/resources.js";

export interface WaitingJob {
  readonly key: string;
  readonly request: Request;
  /** Its start is promised elsewhere, so it may only use what would stay idle, and gives up `promised` if it does. */
  readonly early?: { readonly promised?: Booking };
}

export interface Snapshot {
  readonly cluster: Cluster;
  /** Running jobs and reservations. Nothing may move them. */
  readonly bookings: readonly Booking[];
  /** In the order of arrival. */
  readonly queue: readonly WaitingJob[];
}

export interface Start {
  readonly key: string;
  readonly booking: Booking;
}

/** Which waiting jobs start now, and where. The live site and its forecast both call this. */
export type Policy = (snapshot: Snapshot, now: Instant) => Start[];
