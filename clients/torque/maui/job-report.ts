import type { Instant } from "../../../wsdl/model/time.js";
import { counted, listOf } from "../../../wsdl/text/phrases.js";
import type { PriorityView } from "../../../wsdl/torque/schedule-views.js";
import type { JobView } from "../../../wsdl/torque/views.js";
import { columns, formatDate, formatSpan, shortId } from "./format.js";
import { endOf, formatPriority, isActive, stateName } from "./job-facts.js";

const HOLDS: Readonly<Record<string, string>> = { u: "User", o: "System", s: "System", l: "SlotLimit" };

/** showstart. It throws if the forecast has no start for the job. */
export function startReport(job: JobView, now: Instant): string[] {
  const id = shortId(job.id);
  if (job.state === "C") throw new Error(`job ${job.id} has already ended`);
  const start = isActive(job) ? job.startedAt : job.expectedStart;
  if (start === undefined) throw new Error(`no start is in sight for job ${job.id}: ${whyWaiting(job)}`);
  const row = columns(-22, 11);
  const line = (what: string, time: Instant): string =>
    row(`Earliest ${what} in`, formatSpan(time - now), Number.isFinite(time) ? `on ${formatDate(time)}` : "");
  return [
    `job ${id} requires ${counted(job.processors, "proc")} for ${formatSpan(job.wallTime)}`,
    line("start", start),
    line("completion", endOf(job, start)),
  ];
}

export interface JobContext {
  readonly now: Instant;
  readonly priorities: PriorityView;
  readonly protectedStart?: Instant;
}

/** checkjob: paragraphs on the job, what it asks for, and how it stands. */
export function jobReport(job: JobView, context: JobContext): string[] {
  const paragraphs = [[`checking job ${shortId(job.id)}`], history(job, context.now), request(job)];
  paragraphs.push(job.state === "C" ? outcome(job) : isActive(job) ? allocation(job) : prospects(job, context));
  return paragraphs.flatMap((lines) => (lines.length > 0 ? [...lines, ""] : []));
}

function history(job: JobView, now: Instant): string[] {
  const { user, group, project: account, queue, qos, submittedAt, eligibleAt } = job;
  const credentials = Object.entries({ user, group, account, class: queue, qos }).filter(([, name]) => name);
  const waitedUntil = job.startedAt ?? job.endedAt ?? now;
  const since = (time: Instant): string => formatSpan(Math.max(0, waitedUntil - time));
  return [
    `Name: ${job.name}`,
    `State: ${stateName(job)}`,
    `Creds:  ${credentials.map((pair) => pair.join(":")).join("  ")}`,
    `WallTime: ${formatSpan(job.used?.wallTime ?? 0)} of ${formatSpan(job.wallTime)}`,
    `SubmitTime: ${formatDate(submittedAt)}`,
    `  (Time Queued  Total: ${since(submittedAt)}  Eligible: ${since(eligibleAt ?? waitedUntil)})`,
    ...field("StartTime", job.startedAt && formatDate(job.startedAt)),
    ...field("EndTime", job.endedAt && formatDate(job.endedAt)),
  ];
}

function request(job: JobView): string[] {
  const resources = Object.entries(job.resources).map((pair) => pair.join("="));
  return [
    `Total Tasks: ${job.processors}`,
    ...field("Resources", resources.join("  ")),
    ...field("Required Reservation", job.reservationId),
    `StartCount: ${job.startCount}`,
    ...field("Flags", job.rerunnable && "RESTARTABLE"),
  ];
}

function allocation({ slots }: JobView): string[] {
  return ["Allocated Nodes:", slots.map(({ node, processors }) => `[${node}:${processors.length}]`).join("")];
}

function outcome({ exitStatus, comment }: JobView): string[] {
  return [...field("Completion Code", exitStatus?.toString()), ...field("Message", comment)];
}

function prospects(job: JobView, { now, priorities, protectedStart }: JobContext): string[] {
  const rank = priorities.jobs.find(({ id }) => id === job.id);
  const window = (start: Instant): string =>
    `(${formatSpan(start - now)} -> ${formatSpan(endOf(job, start) - now)}  Duration: ${formatSpan(job.wallTime)})`;
  const { expectedStart, notBefore } = job;
  return [
    ...field("Holds", holdsOf(job).join(" ")),
    ...field("Depend", job.depend),
    ...field("StartDate", notBefore && formatDate(notBefore)),
    ...field("StartPriority", rank && formatPriority(priorities.order, rank.priority)),
    ...(protectedStart === undefined ? [] : [`Reservation '${shortId(job.id)}' ${window(protectedStart)}`]),
    ...field(
      "Expected Start",
      expectedStart && `in ${formatSpan(expectedStart - now)} on ${formatDate(expectedStart)}`,
    ),
    `job cannot start now: ${whyWaiting(job)}`,
  ];
}

function holdsOf({ holds }: JobView): string[] {
  return [...new Set(holds.split("").flatMap((letter) => HOLDS[letter] ?? []))];
}

function whyWaiting(job: JobView): string {
  if (job.comment) return job.comment;
  if (job.depend) return `it waits for ${job.depend}`;
  if (job.state === "H") return `it has a hold (${listOf(holdsOf(job))})`;
  return job.state === "W" ? `it may not start before ${formatDate(job.notBefore)}` : "the scheduler gave no reason";
}

function field(name: string, value: string | 0 | false | undefined): string[] {
  return value ? [`${name}: ${value}`] : [];
}
