import type { Duration, Instant, Interval } from "./time.js";

export interface ForecastNode {
  readonly name: string;
  readonly processors: number;
  /** Megabytes. */
  readonly memory: number;
  readonly properties: readonly string[];
}

/** Some of a node's processors that are, or are expected to be, in use. */
export interface Slot extends Interval {
  readonly node: string;
  readonly processors: number;
  readonly memory: number;
  /** Credits for a processor-hour. Without one it is not for sale: a running job, or a reservation. */
  readonly price?: number;
  /** The dispatcher's part that it is for. */
  readonly partId?: string;
}

/** One occurrence of a standing or administrative reservation. */
export interface Closure {
  readonly name: string;
  readonly nodes: readonly string[];
  /** Absent for one that always stands. */
  readonly start?: Instant;
  readonly end?: Instant;
}

/** What a site has for sale. Time that is in no slot is idle. */
export interface Supply {
  /** Those that are up. */
  readonly nodes: readonly ForecastNode[];
  readonly slots: readonly Slot[];
  readonly idlePrice: number;
  /** A booking takes all of each node that it is on, from the second in which it starts through that in which it ends. */
  readonly wholeNodes?: boolean;
  /** More jobs wait than are forecast, so in this interval idle time has their price. */
  readonly backlog?: Interval & { readonly price: number };
  readonly closures: readonly Closure[];
  readonly pools: Readonly<Record<string, number>>;
  /** By running jobs and reservations. */
  readonly poolUses: readonly (Interval & { readonly pool: string; readonly units: number })[];
}

export interface SiteForecast extends Supply {
  readonly site: string;
  /** It changes only if the site loses its state. */
  readonly incarnation: string;
  /** To be sent with the question for the next. */
  readonly version: string;
  readonly madeAt: Instant;
  readonly timeToLive: Duration;
  /** A job's wall time is divided by it. */
  readonly speed: number;
}
