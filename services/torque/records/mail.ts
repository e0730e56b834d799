import { printable } from "../../../wsdl/text/phrases.js";
import type { JobView } from "../../../wsdl/torque/views.js";
import type { JobEvent } from "./events.js";
import { execHost, outcomeFields } from "./journal.js";

export interface Mail {
  readonly recipients: readonly string[];
  /** With its headers. */
  readonly text: string;
}

/** The mail that the job's points ask for at this event, if any. */
export function mailFor(event: JobEvent, job: JobView): Mail | undefined {
  const news = newsOf(event, job);
  if (!news) return undefined;
  const recipients = job.mailUsers.length > 0 ? job.mailUsers : [job.user];
  const lines = [
    ...[`To: ${recipients.join(", ")}`, `Subject: PBS JOB ${job.id}`, "Precedence: bulk"],
    ...["Content-Type: text/plain; charset=utf-8", ""],
    ...[`PBS Job Id: ${job.id}`, `Job Name:   ${job.name}`],
    ...(job.slots.length > 0 ? [`Exec host:  ${execHost(job)}`] : []),
    ...news,
  ];
  return { recipients, text: `${lines.map(printable).join("\n")}\n` };
}

function newsOf({ kind, by, job: { failure } }: JobEvent, job: JobView): string[] | undefined {
  const wants = (point: string): boolean => job.mailPoints.includes(point);
  if (kind === "started") return wants("b") ? ["Begun execution"] : undefined;
  if (kind === "deleted")
    return wants("a") && by !== job.user ? ["job deleted", `Job deleted at request of ${by ?? "gridslot"}`] : undefined;
  if (kind !== "ended" && kind !== "aborted") return undefined;

  const outcome = Object.entries(outcomeFields(job)).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}=${value}`,
  );
  const wasAborted = failure !== undefined && (kind === "aborted" || failure.kind !== "cancelled");
  if (wasAborted && wants("a")) return ["Aborted by PBS Server", failure.message, ...outcome];
  return kind === "ended" && (wants("e") || (wants("f") && job.exitStatus !== 0))
    ? ["Execution terminated", ...outcome]
    : undefined;
}
