import type { Access } from "../../../wsdl/model/agent.js";
import type { TaskShape } from "../../../wsdl/model/job-description.js";
import type { Instant, Interval } from "../../../wsdl/model/time.js";
import type { Booking, Pools } from "../../planning/resources.js";

export type Shape =
  /** On any nodes. */
  | { readonly kind: "processors"; readonly count: number }
  /** Spread over exactly that many nodes, as evenly as they go. */
  | { readonly kind: "spread"; readonly count: number; readonly nodes: number }
  /** Of unequal sizes, or each with properties of its own. `count` is their processors in all. */
  | { readonly kind: "tasks"; readonly count: number; readonly tasks: readonly TaskShape[] }
  | { readonly kind: "wholeNodes"; readonly nodes: number };

export type SiteAccess = Omit<Access, "wallTime"> & Partial<Pick<Access, "wallTime">>;

/** What a job or a reservation wants of the grid. */
export interface Demand {
  readonly shape: Shape;
  readonly pools: Pools;
  /** The most that it may cost. */
  readonly payment: number;
  readonly maySplit: boolean;
  /** By site. It goes nowhere else. */
  readonly access: ReadonlyMap<string, SiteAccess>;
}

export interface Portion extends Booking {
  readonly site: string;
  readonly cost: number;
}

/** Its portions all have its own interval. */
export interface Allocation extends Interval {
  readonly cost: number;
  readonly portions: readonly Portion[];
}

export interface QueuedDemand extends Demand {
  readonly id: string;
  readonly submittedAt: Instant;
  readonly latestStart?: Instant;
  /** It is committed already, and would give that up only for a start as soon as it can be delivered. */
  readonly committed?: Allocation;
}

/** Parts keep step with the slowest. For each speed, these are the sites that are no slower and allow its wall time. */
export function keepingStep<T extends { readonly access: SiteAccess }>(sites: readonly T[]): T[][] {
  return [...new Set(sites.map(({ access }) => access.duration))].map((duration) => {
    const noSlower = sites.filter(({ access }) => access.duration <= duration);
    const wallTime = Math.max(...noSlower.map(({ access }) => access.wallTime ?? access.duration));
    return noSlower.filter(({ access }) => wallTime <= (access.longestWallTime ?? Infinity));
  });
}

/** The least number of processors that it takes. */
export function widthOf(shape: Shape): number {
  return shape.kind === "wholeNodes" ? shape.nodes : shape.count;
}
