import type { SiteStatus } from "./agent.js";
import type { BudgetStatus } from "./budget.js";
import type { JobPart, JobState } from "./job.js";
import type { Estimate } from "./managers.js";
import type { FairShare, OccupancyKind, SiteLayout } from "./overview.js";
import type { ReservationState } from "./reservation.js";
import type { Duration, Instant, Interval } from "./time.js";

// What the portal sends to its page and to `gridslot plan`. All of it has been filtered for the viewer.

export const PORTAL_PATH = "/portal";
/** The page sends it with each request, beside the cookie. */
export const PAGE_TOKEN_HEADER = "gridslot-page-token";

/** Processors are numbered through all sites and nodes, in their order. This is `first` up to, and without, `end`. */
export type Lanes = readonly [first: number, end: number];

export interface Block extends Interval {
  readonly kind: OccupancyKind;
  /** In rising order, and none crosses from one site into the next. */
  readonly lanes: readonly Lanes[];
  readonly price?: number;
  readonly ofGrid?: boolean;
  /** It lies in a reservation's lanes. */
  readonly nested?: boolean;
  /** These two only if the viewer may see whose it is. */
  readonly key?: string;
  readonly label?: string;
}

export interface SiteView extends SiteLayout, Partial<Pick<SiteStatus, "problem" | "forecastAt">> {
  readonly firstLane: number;
  readonly processors: number;
}

export interface JobRow {
  readonly key: string;
  readonly id: string;
  readonly name: string;
  readonly owner: string;
  readonly state: JobState;
  /** Of a job that waits: its start is booked, and not just expected. */
  readonly committed: boolean;
  readonly processors: number;
  readonly site?: string;
  /** As it was, or as it is planned. */
  readonly start?: Instant;
  /** Why it waits, or how it ended. */
  readonly remark?: string;
}

export interface JobDetails extends JobRow {
  readonly command: string;
  readonly wallTime?: Duration;
  readonly queue?: string;
  readonly reservationId?: string;
  readonly payment?: number;
  readonly cost?: number;
  readonly parts: readonly JobPart[];
  readonly history: readonly { readonly at: Instant; readonly event: string }[];
}

export interface ReservationRow extends Partial<Interval> {
  readonly key: string;
  readonly id: string;
  readonly owner: string;
  readonly state: ReservationState;
  readonly site?: string;
  readonly processors: number;
  readonly degraded: boolean;
}

export interface PlanView {
  /** To be sent with the question for the next. */
  readonly version: string;
  readonly now: Instant;
  readonly service: { readonly name: string; readonly role: "site" | "dispatcher" };
  readonly viewer: { readonly subject: string; readonly isAdministrator: boolean; readonly mayChange: boolean };
  readonly sites: readonly SiteView[];
  /** In the order of drawing. */
  readonly blocks: readonly Block[];
  readonly jobs: readonly JobRow[];
  /** Unfinished jobs of the viewer's that are beyond the length of that list. */
  readonly unlisted: number;
  /** Everybody's. */
  readonly queue: { readonly waiting: number; readonly running: number };
  readonly reservations: readonly ReservationRow[];
  readonly fairshare?: readonly FairShare[];
  readonly budgets?: readonly Omit<BudgetStatus, "members">[];
}

export interface OutputChunk {
  readonly base64: string;
  readonly last: boolean;
}

/** "So many processors, for this long." */
export interface Wish {
  readonly processors: number;
  readonly duration: Duration;
  readonly notBefore?: Instant;
  /** These two only at the dispatcher. */
  readonly maySplit?: boolean;
  readonly payment?: number;
}

export interface Offers {
  readonly toReserve: readonly Estimate[];
  readonly toQueue: readonly Estimate[];
}

export interface Link {
  readonly token: string;
  readonly validFor: Duration;
  readonly loginFor: Duration;
}
