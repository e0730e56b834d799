import { always, attributes, maybe } from "../codec/attributes.js";
import { optional, repeated, unlessEmpty, type Fields } from "../codec/record.js";
import { amount, boolean, dateTime, oneOf, token, wholeNumber, words } from "../codec/values.js";
import { definedOnly } from "../model/defined-only.js";
import { DISPATCH_STATES, type DispatchState, type JobPart, type JobPlan } from "../model/job.js";
import type { Instant } from "../model/time.js";

/** A job's plan, flat, so that a plain GRAM client can read each value by its name. */
export interface PlanProperties {
  readonly dispatchState?: DispatchState;
  readonly committed?: boolean;
  readonly plannedStart?: Instant;
  readonly plannedSites?: readonly string[];
  readonly cost?: number;
  readonly parts?: readonly JobPart[];
}

const part = attributes<JobPart>({
  site: always(token),
  processors: always(wholeNumber(0)),
  nodes: always(words),
  siteJobId: maybe(token),
  startedAt: maybe(dateTime),
});

export const PLAN_PROPERTIES: Fields<PlanProperties> = {
  dispatchState: optional("gridslot:dispatchState", oneOf(DISPATCH_STATES)),
  committed: optional("gridslot:committed", boolean),
  plannedStart: optional("gridslot:plannedStartTime", dateTime),
  plannedSites: optional("gridslot:plannedSites", words),
  cost: optional("gridslot:cost", amount),
  parts: unlessEmpty(repeated("gridslot:part", part)),
};

export function planProperties(plan: JobPlan | undefined): PlanProperties {
  if (!plan) return {};
  const { state, committed, start, parts, cost } = plan;
  const plannedSites = parts.length === 0 ? undefined : parts.map(({ site }) => site);
  return { dispatchState: state, committed, plannedStart: start, plannedSites, cost, parts };
}

export function planIn(properties: PlanProperties): JobPlan | undefined {
  const { dispatchState: state, committed = false, plannedStart: start, parts = [], cost } = properties;
  return state && definedOnly({ state, committed, start, parts, cost });
}
