import type { Supply } from "./forecast.js";
import type { NodeState } from "./node.js";
import type { Ownership } from "./ownership.js";
import type { Duration, Interval } from "./time.js";
import type { User } from "./user.js";

export type OccupancyKind =
  | "ended"
  | "running"
  /** Booked for a dispatcher's job. */
  | "committed"
  | "tentative"
  /** Where a site's own policy would put a job that waits. */
  | "forecast"
  | "reservation"
  /** A standing or administrative reservation. It takes no processor, and jobs that it admits run in it. */
  | "closed"
  /** A site's forecast has it, and does not say what for. */
  | "taken";

export interface Place {
  readonly site: string;
  readonly node: string;
  readonly processors: number;
}

/** Processors that a job or a reservation has, had or is to have. One that is split over sites is still one. */
export interface Occupancy extends Interval {
  readonly kind: OccupancyKind;
  readonly places: readonly Place[];
  readonly holder?: Ownership & { readonly key: string; readonly id: string };
  /** The key of the reservation whose processors it uses. */
  readonly within?: string;
  /** With no places yet: how many of those it is to have. */
  readonly anyProcessors?: number;
  /** Credits for a processor-hour. */
  readonly price?: number;
  /** It came through a dispatcher. */
  readonly ofGrid?: boolean;
}

export interface SiteLayout extends Pick<Supply, "idlePrice" | "backlog"> {
  readonly name: string;
  readonly nodes: readonly { readonly name: string; readonly processors: number; readonly state?: NodeState }[];
}

/** Everybody's. Nothing of it may be shown as it is. */
export interface Schedule {
  readonly sites: readonly SiteLayout[];
  readonly occupancies: readonly Occupancy[];
}

export interface FairShare {
  /** `user`, `group`, `account`, `class` or `qos`. */
  readonly kind: string;
  readonly name: string;
  /** Of all that was delivered. */
  readonly percent: number;
  readonly target?: { readonly kind: string; readonly percent: number };
}

export interface CycleReport {
  readonly took: Duration;
  readonly failed: boolean;
}

/** What a site or the dispatcher shows of itself. It changes nothing. */
export interface Overview {
  schedule(): Schedule;
  queueLengths(): { readonly waiting: number; readonly running: number };
  /** Every change to the schedule is followed by a cycle. */
  watchCycles(listener: (report: CycleReport) => void): void;
  /** Is told, at each start that was promised, how much later than that it came. */
  watchLateness(listener: (lateness: Duration) => void): void;
  /** Only a site has the rest. These are the shares that the user may see. */
  fairshare?(user: User): FairShare[];
  /** As given to qsub. */
  jobName?(key: string): string | undefined;
  /** The job is a dispatcher's, with a start that is booked. */
  isCommitted?(key: string): boolean;
  /** The reservation is that booking, and is shown as its job. */
  isForPart?(key: string): boolean;
}
