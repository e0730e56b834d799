import type { ReservationState } from "../model/reservation.js";
import type { Duration, Instant } from "../model/time.js";

type CredentialKind = "user" | "group" | "account" | "class" | "qos";

export interface ReservationView {
  /** `R3.site1`, or a standing reservation's name. */
  readonly id: string;
  /** What setres was told to call it. Jobs and commands take it in place of the id. */
  readonly name?: string;
  readonly kind: "advance" | "administrative" | "standing";
  readonly state: ReservationState;
  readonly degraded: boolean;
  /** Absent for a standing one, and for another user's unless the caller may see others' jobs. */
  readonly user?: string;
  /** Absent for one that always stands. */
  readonly start?: Instant;
  readonly end?: Instant;
  readonly shares: readonly { readonly node: string; readonly processors: number }[];
  /** Who else may use it. Empty where the owner is not shown. */
  readonly access: Partial<Readonly<Record<CredentialKind, readonly string[]>>>;
}

export interface BackfillView {
  readonly credentials: Partial<Readonly<Record<CredentialKind, string>>>;
  /** Each node with idle processors: how many stay so for how long, the most first. Without a duration, for ever. */
  readonly nodes: readonly {
    readonly name: string;
    /** Megabytes that are free now. */
    readonly memory: number;
    readonly windows: readonly { readonly processors: number; readonly duration?: Duration }[];
  }[];
}

/** The eligible jobs that the caller may see, in the scheduler's order. */
export interface PriorityView {
  /** `smallFirst` is the default policy, whose priority is no sum. With `module`, the order is only the fallback's. */
  readonly order: "weighted" | "smallFirst";
  readonly module: boolean;
  /** For `weighted`: service, resources, fairshare, direct, target and bypass. Empty for `smallFirst`. */
  readonly weights: Readonly<Record<string, number>>;
  readonly jobs: readonly {
    readonly id: string;
    /** Absent for a job that has run out of patience, and so goes first. */
    readonly priority?: number;
    /**
     * For `weighted`, the six weighted components, which add up to the priority. For `smallFirst`: `wait`,
     * `predictedRunTime`, `delay` and `patience` as durations, and `processors`.
     */
    readonly components: Readonly<Record<string, number>>;
  }[];
}

export interface FairshareView {
  /** Absent if the policy has none; dedicated processors are then recorded, and count for nothing. */
  readonly metric?: "dedicatedProcessors" | "dedicatedEquivalents" | "utilizedProcessors";
  readonly interval: Duration;
  readonly decay: number;
  /** As many as the depth, the current one first. */
  readonly windows: readonly { readonly start: Instant; readonly weight: number; readonly processorSeconds: number }[];
  /** Those with usage or a target; only the caller's own user, unless it may see others' jobs. */
  readonly credentials: readonly {
    readonly kind: CredentialKind;
    readonly name: string;
    /** Percentages: of all windows together, and of each. */
    readonly share: number;
    readonly byWindow: readonly number[];
    readonly target?: { readonly kind: "target" | "floor" | "ceiling" | "cap"; readonly percent: number };
  }[];
}
