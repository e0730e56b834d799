import type { Duration } from "../../wsdl/model/time.js";

/** A WS-GRAM site with no agent. It forecasts nothing and reserves nothing, so its owner says what it has. */
export interface PlainSite {
  readonly processors: number;
  /** The subjects, or starts of subjects, whose jobs may go there. They all run as the dispatcher. */
  readonly users: readonly string[];
  /** The key of its job factory, such as `Fork` or `PBS`. */
  readonly factory: string;
  /** For filters. */
  readonly attributes: Readonly<Record<string, string>>;
  readonly speed: number;
  readonly trialTimeout: Duration;
}

export interface ListedSite {
  readonly name: string;
  readonly url: string;
  readonly plain?: PlainSite;
}

export interface DispatcherSettings {
  readonly name: string;
  readonly sites: readonly ListedSite[];
  /** How long it may take to hold, deliver and commit a job. */
  readonly deliveryTime: Duration;
  /** How long after the end of a job's booking a silent site is given up. */
  readonly lostAfter: Duration;
  /** How often a job that was lost is planned again. */
  readonly maxReplans: number;
  /** A user whom no budget binds can pay nothing, rather than anything. */
  readonly requireBudget: boolean;
}
