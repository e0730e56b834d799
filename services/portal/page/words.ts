import type { JobRow } from "../../../wsdl/model/portal.js";
import { MINUTE, SECOND, type Instant } from "../../../wsdl/model/time.js";
import { clockTime, dayOf, roughly } from "../../../wsdl/text/time-axis.js";

/** `14:05`, with the day if that is not today, and with seconds if it is near. */
export function timeOf(instant: Instant, now: Instant): string {
  const time = clockTime(instant, { withSeconds: Math.abs(instant - now) < 2 * MINUTE });
  return dayOf(instant) === dayOf(now) ? time : `${dayOf(instant)} ${time}`;
}

/** `14:05 (in 20m)`. */
export function whenOf(instant: Instant, now: Instant): string {
  if (Math.abs(instant - now) < SECOND) return "now";
  const distance = roughly(instant - now);
  return `${timeOf(instant, now)} (${instant > now ? `in ${distance}` : `${distance} ago`})`;
}

/** The service writes its times in UTC, to the millisecond. */
export function inLocalTime(text: string | undefined, now: Instant): string | undefined {
  return text?.replace(/\d{4}-\d\d-\d\dT[\d:.]+Z/g, (time) => timeOf(Date.parse(time), now));
}

export function stateOf({ state, committed, start }: JobRow): string {
  if (state === "Pending") return committed ? "Committed" : start === undefined ? "Waiting" : "Planned";
  return state === "Active" ? "Running" : state;
}

export function sitesOf(site: string | undefined): string {
  return site?.replaceAll(" ", " + ") ?? "";
}

/** The last common name of a subject, or a local account. */
export function personOf(subject: string): string {
  return /.*\/CN=([^/]+)/.exec(subject)?.[1] ?? subject.replace(/^local:/, "");
}
