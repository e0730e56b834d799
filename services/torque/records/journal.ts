import { hostname } from "node:os";
import { SECOND, type Instant } from "../../../wsdl/model/time.js";
import { formatSeconds } from "../../../wsdl/torque/units.js";
import { execHost, type JobView } from "../../../wsdl/torque/views.js";
import { DailyLog } from "./daily-log.js";
import type { JobEvent } from "./events.js";

/** TORQUE's classes of events: a job's, and a job's usage. */
const [JOB, USAGE] = ["0008", "0010"];

/** TORQUE's accounting log, and the lines of its server log that tracejob and Globus's event reader look for. */
export class Journal {
  private readonly accounting: DailyLog;
  private readonly server: DailyLog;

  constructor(logDir: string) {
    this.accounting = new DailyLog(logDir, "accounting");
    this.server = new DailyLog(logDir, "server");
  }

  record({ kind, by }: JobEvent, job: JobView, now: Instant): void {
    const [owner, requestor] = [job.user, by ?? "gridslot"].map((account) => `${account}@${hostname()}`) as [
      string,
      string,
    ];
    const lines: Record<JobEvent["kind"], () => { server: string; record?: readonly [letter: string, text: string] }> =
      {
        queued: () => ({
          server: `Job Queued at request of ${owner}, owner = ${owner}, job name = ${job.name}, queue = ${job.queue}`,
          record: ["Q", `queue=${job.queue}`],
        }),
        started: () => ({
          server: `Job Run at request of ${requestor}`,
          record: ["S", `${pairs(startFields(job, owner))} `],
        }),
        held: () => ({ server: `Holds ${job.holds} set at request of ${requestor}` }),
        released: () => ({ server: `Holds released at request of ${requestor}` }),
        modified: () => ({ server: `Job Modified at request of ${requestor}` }),
        deleted: () => ({ server: `Job deleted at request of ${requestor}`, record: ["D", `requestor=${requestor}`] }),
        rerun: () => ({ server: "Job Rerun", record: ["R", ""] }),
        aborted: () => ({ server: `Job deleted: ${job.comment ?? ""}`, record: ["A", ""] }),
        ended: () => ({
          server: pairs(outcomeFields(job)),
          record: ["E", pairs({ ...startFields(job, owner), ...extentFields(job), ...outcomeFields(job) })],
        }),
      };
    const { server, record } = lines[kind]();
    if (kind === "ended" && job.comment) this.server.append(now, [JOB, "PBS_Server", "Job", job.id, job.comment]);
    this.server.append(now, [kind === "ended" ? USAGE : JOB, "PBS_Server", "Job", job.id, server]);
    if (record) this.accounting.append(now, [record[0], job.id, record[1]]);
  }
}

type Fields = Record<string, string | number | undefined>;

const epoch = (time: Instant | undefined): number | undefined => time && Math.floor(time / SECOND);

function startFields(job: JobView, owner: string): Fields {
  const resources = Object.entries(job.resources).map(([name, value]) => [`Resource_List.${name}`, value] as const);
  return {
    user: job.user,
    group: job.group,
    account: job.project,
    jobname: job.name,
    queue: job.queue,
    ctime: epoch(job.submittedAt),
    qtime: epoch(job.submittedAt),
    etime: epoch(job.eligibleAt),
    start: epoch(job.startedAt),
    owner,
    exec_host: execHost(job),
    ...Object.fromEntries(resources),
  };
}

function extentFields({ processors, nodeCount, endedAt }: JobView): Fields {
  return { total_execution_slots: processors, unique_node_count: nodeCount, end: epoch(endedAt) };
}

export function outcomeFields({ exitStatus, used }: JobView): Fields {
  return {
    Exit_status: exitStatus,
    "resources_used.cput": used && formatSeconds(used.cpuTime),
    "resources_used.walltime": used && formatSeconds(used.wallTime),
  };
}

/** Readers split at blanks and semicolons, so a user's text must have neither. */
function pairs(fields: Fields): string {
  return Object.entries(fields)
    .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${`${value}`.replace(/[\s;]/g, "_")}`))
    .join(" ");
}
