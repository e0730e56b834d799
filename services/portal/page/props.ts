import type { PlanView } from "../../../wsdl/model/portal.js";
import type { Instant } from "../../../wsdl/model/time.js";

export interface Showing {
  readonly view: PlanView;
  readonly now: Instant;
}

export interface Selecting extends Showing {
  /** The key of a job or a reservation. */
  readonly selected: string | undefined;
  readonly select: (key: string | undefined) => void;
}

export interface Changing {
  readonly mayChange: boolean;
}
