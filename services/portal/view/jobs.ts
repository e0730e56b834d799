import { basename } from "node:path";
import { hasEnded, type JobStatus } from "../../../wsdl/model/job.js";
import type { Overview } from "../../../wsdl/model/overview.js";
import type { JobDetails, JobRow, ReservationRow } from "../../../wsdl/model/portal.js";
import type { ReservationStatus } from "../../../wsdl/model/reservation.js";
import { counted } from "../../../wsdl/text/phrases.js";

const NAME_LENGTH = 80;

/** The name that qsub gave it, or else the start of its command. */
export function nameOf({ key, description }: JobStatus, overview: Overview): string {
  const { executable = "", arguments: words = [], subJobs } = description;
  const command = subJobs ? `${subJobs.length} jobs together` : [basename(executable), ...words].join(" ");
  return (overview.jobName?.(key) ?? command).slice(0, NAME_LENGTH);
}

export function jobRow(job: JobStatus, overview: Overview): JobRow {
  const { key, id, owner, state, description, plan, startedAt } = job;
  return {
    ...{
      key,
      id,
      owner,
      state,
      name: nameOf(job, overview),
      committed: plan?.committed ?? overview.isCommitted?.(key) ?? false,
    },
    processors: (description.subJobs ?? [description]).reduce((sum, { count = 1 }) => sum + count, 0),
    site: job.site ?? (plan?.parts.map(({ site }) => site).join(" ") || undefined),
    start: startedAt ?? job.expectedStart,
    remark: hasEnded(state) ? endingOf(job) : job.waitReason,
  };
}

export function jobDetails(job: JobStatus, overview: Overview): JobDetails {
  const { description, plan, nodes, site, queue, reservationId, submittedAt, startedAt, endedAt } = job;
  const { executable = "", arguments: words = [], wallTime, payment } = description;
  const row = jobRow(job, overview);
  const parts =
    plan?.parts ?? (site && nodes.length > 0 ? [{ site, nodes, processors: row.processors, startedAt }] : []);
  const starts = parts.map((part) => ({
    at: part.startedAt,
    event: `Started at ${part.site} on ${counted(part.processors, "processor")}`,
  }));
  const events = [
    { at: submittedAt, event: "Submitted" },
    ...(starts.length > 0 ? starts : [{ at: startedAt, event: "Started" }]),
    { at: endedAt, event: `${job.state}: ${endingOf(job)}` },
  ];
  return {
    ...row,
    wallTime,
    queue,
    reservationId,
    payment,
    cost: plan?.cost,
    parts,
    command: [executable, ...words]
      .map((word) => (/^[\w./=:,@+-]*$/.test(word) ? word : JSON.stringify(word)))
      .join(" "),
    history: events.flatMap(({ at, event }) => (at === undefined ? [] : { at, event })),
  };
}

export function reservationRow(reservation: ReservationStatus): ReservationRow {
  const { key, id = "", owner, state, site, start, end, shares, degraded } = reservation;
  const processors = shares.reduce((sum, share) => sum + share.processors, 0);
  return { key, id, owner, state, site, start, end, processors, degraded };
}

function endingOf({ failure, exitCode }: JobStatus): string {
  return failure?.message ?? `exit code ${exitCode ?? 0}`;
}
