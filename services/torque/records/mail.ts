import { printable } from "../../../wsdl/text/phrases.js";
import { execHost, type JobView } from "../../../wsdl/torque/views.js";
import type { JobEvent } from "./events.js";
import { outcomeFields } from "./journal.js";

export interface Mail {
  readonly recipients: readonly string[];
  /** With its headers. */
  readonly text: string;
  /** It is for the point `a`. */
  readonly isAbort: boolean;
}

/** The mail that the job's points ask for at this event, if any. */
export function mailFor(event: JobEvent, job: JobView, hasToldOfAbort: boolean): Mail | undefined {
  const abort = job.mailPoints.includes("a") && !hasToldOfAbort ? abortOf(event, job) : undefined;
  const news = abort ?? progressOf(event, job);
  if (!news) return undefined;
  const recipients = job.mailUsers.length > 0 ? job.mailUsers : [job.user];
  const lines = [
    ...[`To: ${recipients.join(", ")}`, `Subject: PBS JOB ${job.id}`, "Precedence: bulk"],
    ...["Content-Type: text/plain; charset=utf-8", ""],
    ...[`PBS Job Id: ${job.id}`, `Job Name:   ${job.name}`],
    ...(job.slots.length > 0 ? [`Exec host:  ${execHost(job)}`] : []),
    ...news,
    ...(abort && job.array ? [`No such mail is sent for other members of ${job.array.id}; see qstat -t.`] : []),
  ];
  return { recipients, text: `${lines.map(printable).join("\n")}\n`, isAbort: abort !== undefined };
}

function abortOf({ kind, by, job: { failure } }: JobEvent, job: JobView): string[] | undefined {
  if (kind === "deleted")
    return by === job.user ? undefined : ["job deleted", `Job deleted at request of ${by ?? "gridslot"}`];
  const wasAborted = kind === "aborted" || (kind === "ended" && failure?.kind !== "cancelled");
  return failure && wasAborted ? ["Aborted by PBS Server", failure.message, ...outcomeOf(job)] : undefined;
}

function progressOf({ kind }: JobEvent, job: JobView): string[] | undefined {
  const wants = (point: string): boolean => job.mailPoints.includes(point);
  if (kind === "started") return wants("b") ? ["Begun execution"] : undefined;
  return kind === "ended" && (wants("e") || (wants("f") && job.exitStatus !== 0))
    ? ["Execution terminated", ...outcomeOf(job)]
    : undefined;
}

function outcomeOf(job: JobView): string[] {
  return Object.entries(outcomeFields(job)).flatMap(([name, value]) => (value === undefined ? [] : `${name}=${value}`));
}
