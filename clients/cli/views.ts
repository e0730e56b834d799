import type { JobDescription } from "../../wsdl/model/job-description.js";
import { hasEnded, type JobPart, type JobPlan, type JobStatus } from "../../wsdl/model/job.js";
import type { ReservationStatus } from "../../wsdl/model/reservation.js";
import { SECOND, type Duration, type Instant } from "../../wsdl/model/time.js";
import { formatCredits } from "../../wsdl/text/credits.js";
import { formatDuration } from "../../wsdl/text/duration.js";
import { formatInstant } from "../../wsdl/text/instant.js";
import { counted } from "../../wsdl/text/phrases.js";
import { formatPools } from "../../wsdl/text/pools.js";
import { shellWord } from "../../wsdl/text/shell.js";
import { fields } from "./report.js";

// How jobs and reservations are shown. In JSON a time is ISO 8601 and a duration is in seconds.

export const iso = (time: Instant | undefined): string | undefined =>
  time === undefined ? undefined : formatInstant(time);
const seconds = (length: Duration | undefined): number | undefined => length && length / SECOND;
const inCredits = (amount: number | undefined): string | undefined =>
  amount === undefined ? undefined : formatCredits(amount);
const spaced = (items: readonly string[] | undefined): string | undefined => items?.join(" ") || undefined;

/** `2030-01-31T14:00:00Z (in 10m)`. */
export function when(time: Instant | undefined): string | undefined {
  if (time === undefined) return undefined;
  const ahead = Math.round((time - Date.now()) / SECOND) * SECOND;
  const relative = ahead === 0 ? "now" : ahead > 0 ? `in ${formatDuration(ahead)}` : `${formatDuration(-ahead)} ago`;
  return `${toTheSecond(time) ?? ""} (${relative})`;
}

export function toTheSecond(time: Instant | undefined): string | undefined {
  return iso(time && time - (time % SECOND));
}

/** Quoted where a shell would need it, so that the words can be told apart. */
export function commandLine({ subJobs, ...job }: JobDescription): string {
  if (subJobs) return subJobs.map((own) => commandLine({ ...job, ...own })).join(" + ");
  const { executable, arguments: rest = [] } = job;
  const quoted = (word: string): string => (/^[\w./:=@%+,-]+$/.test(word) ? word : shellWord(word));
  return [...(executable === undefined ? [] : [executable]), ...rest].map(quoted).join(" ");
}

export function descriptionJson({ wallTime, cpuTime, subJobs, ...rest }: JobDescription): object {
  const times = { wallTimeSeconds: seconds(wallTime), cpuTimeSeconds: seconds(cpuTime) };
  return { ...rest, ...times, subJobs: subJobs?.map(descriptionJson) };
}

export function jobJson(status: JobStatus, handle: string): object {
  const { description, plan, submittedAt, expectedStart, startedAt, endedAt, terminationTime, ...rest } = status;
  const times = Object.entries({ submittedAt, expectedStart, startedAt, endedAt, terminationTime });
  return { handle, ...rest, ...inIso(times), plan: plan && planJson(plan), description: descriptionJson(description) };
}

function planJson(plan: JobPlan): object {
  const parts = plan.parts.map((part) => ({ ...part, startedAt: iso(part.startedAt) }));
  return { ...plan, start: iso(plan.start), parts };
}

/** Only while it is still to come. */
function plannedStart({ state, plan, startedAt }: JobStatus): string | undefined {
  if (plan?.start === undefined || startedAt !== undefined || hasEnded(state)) return undefined;
  return `${when(plan.start) ?? ""}, ${plan.committed ? "committed" : "tentative"}`;
}

function partText({ site, processors, nodes, siteJobId }: JobPart): string {
  const where = nodes.length === 0 ? "" : ` on ${nodes.join(" ")}`;
  return `${site}: ${counted(processors, "processor")}${where}${siteJobId ? `, as job ${siteJobId}` : ""}`;
}

export function jobText(status: JobStatus, handle: string): string {
  const { plan, description } = status;
  const planned = plannedStart(status);
  return fields({
    job: status.id,
    state: status.held ? `${status.state} (held)` : status.state,
    "dispatcher state": plan?.state,
    "exit code": status.exitCode,
    reason: status.failure?.message ?? status.waitReason,
    command: commandLine(description),
    owner: `${status.owner} as ${status.account}`,
    site: status.site && status.site + (status.siteJobId ? `, as job ${status.siteJobId}` : ""),
    ...Object.fromEntries((plan?.parts ?? []).map((part, index) => [`part ${index + 1}`, partText(part)])),
    queue: status.queue && status.queue + (status.qos === "DEFAULT" ? "" : `, with QoS ${status.qos ?? ""}`),
    nodes: spaced(status.nodes),
    reservation: status.reservationId,
    filter: description.filter,
    payment: inCredits(description.payment),
    cost: inCredits(plan?.cost),
    submitted: when(status.submittedAt),
    "planned start": planned,
    "expected start": planned ? undefined : when(status.expectedStart),
    started: when(status.startedAt),
    ended: when(status.endedAt),
    "kept until": when(status.terminationTime),
    handle,
  });
}

export function reservationJson(status: ReservationStatus, handle: string): object {
  const { start, end, commitBy, terminationTime, result, ...rest } = status;
  const times = inIso(Object.entries({ start, end, commitBy, terminationTime }));
  return { handle, ...rest, ...times, result: result && { ...result, earliestStart: iso(result.earliestStart) } };
}

export function reservationState({ state, degraded }: ReservationStatus): string {
  return degraded ? `${state} (degraded)` : state;
}

export function reservationText(status: ReservationStatus, handle: string): string {
  return fields({
    reservation: status.id,
    state: reservationState(status),
    "last refusal": status.result?.refusal && status.result.message,
    start: when(status.start),
    end: when(status.end),
    "commit by": when(status.commitBy),
    site: status.site,
    nodes: spaced(status.nodes),
    pools: formatPools(status.pools) || undefined,
    owner: `${status.owner} as ${status.account}`,
    "shared with": status.users.join(", ") || undefined,
    ...Object.fromEntries(Object.entries(status.bindings).map(([name, value]) => [`binding ${name}`, value])),
    "kept until": when(status.terminationTime),
    handle,
  });
}

function inIso(times: [name: string, time: Instant | undefined][]): object {
  return Object.fromEntries(times.map(([name, time]) => [name, iso(time)]));
}
