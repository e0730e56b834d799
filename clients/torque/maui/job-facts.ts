import type { Instant } from "../../../wsdl/model/time.js";
import type { PriorityView } from "../../../wsdl/torque/schedule-views.js";
import type { JobView } from "../../../wsdl/torque/views.js";

const STATES = { Q: "Idle", W: "Waiting", R: "Running", S: "Suspended", E: "Exiting", C: "Completed" };

/** Whether it has processors. */
export function isActive({ state }: JobView): boolean {
  return state === "R" || state === "S" || state === "E";
}

export function stateName({ state, holds, depend }: JobView): string {
  if (state !== "H") return STATES[state];
  if (holds.includes("u")) return "UserHold";
  // A dependency and an array's slot limit are holds that pass by themselves.
  return depend === undefined && /[so]/.test(holds) ? "SystemHold" : "Hold";
}

/** When its wall time is over if it starts at `start`. */
export function endOf({ wallTime = Infinity }: JobView, start: Instant): Instant {
  return start + wallTime;
}

/** The default order's priorities are small ratios. A job that has run out of patience has none. */
export function formatPriority(order: PriorityView["order"], priority: number | undefined): string {
  if (priority === undefined) return "overdue";
  return order === "weighted" ? `${Math.round(priority)}` : priority.toFixed(3);
}
