import { SECOND, type Instant } from "../../../wsdl/model/time.js";
import { formatSeconds } from "../../../wsdl/torque/units.js";
import { execHost, type SiteView, type StateLetter } from "../../../wsdl/torque/views.js";
import type { ShownJob } from "./arrays.js";
import { joined, resourceGroup, type Attributes } from "./attributes.js";

const SUBSTATES: Readonly<Record<StateLetter, number>> = { Q: 10, H: 20, W: 30, R: 42, S: 43, E: 50, C: 59 };
const HELD_FOR_OTHER_JOBS = 22;

/** What `qstat -f` and `qstat -x` say of a job, under TORQUE's names and in its order. */
export function jobAttributes(job: ShownJob, site: Pick<SiteView, "name" | "host">): Attributes {
  const { used, wallTime } = job;
  const onHost = (path: string | undefined): string | undefined => path && `${site.host}:${path}`;
  const variables = Object.entries(job.variables ?? {}).map((pair) => pair.join("=").replaceAll(",", "\\,"));
  const remaining = job.state !== "C" && used && wallTime !== undefined ? wallTime - used.wallTime : undefined;
  return {
    Job_Name: job.name,
    Job_Owner: `${job.user}@${site.host}`,
    "resources_used.cput": used && formatSeconds(used.cpuTime),
    "resources_used.mem": kilobytes(used?.memory),
    "resources_used.vmem": kilobytes(used?.virtualMemory),
    "resources_used.walltime": used && formatSeconds(used.wallTime),
    job_state: job.state,
    queue: job.queue,
    server: site.name,
    Account_Name: job.project,
    ctime: dateOf(job.submittedAt),
    depend: job.depend,
    Error_Path: onHost(job.errorPath),
    exec_host: execHost(job) || undefined,
    exec_gpus: joined(
      job.slots.flatMap(({ node, gpus }) => gpus.map((gpu) => `${node}-gpu/${gpu}`)),
      "+",
    ),
    Execution_Time: dateOf(job.notBefore),
    Hold_Types: job.holds,
    Join_Path: job.join,
    Keep_Files: "n",
    Mail_Points: job.mailPoints,
    Mail_Users: joined(job.mailUsers),
    mtime: dateOf(job.modifiedAt),
    Output_Path: onHost(job.outputPath),
    Priority: job.priority,
    qtime: dateOf(job.submittedAt),
    Rerunable: job.rerunnable,
    ...resourceGroup("Resource_List", job.resources),
    session_id: used?.session,
    Shell_Path_List: job.shell,
    substate: job.state === "H" && job.depend !== undefined ? HELD_FOR_OTHER_JOBS : SUBSTATES[job.state],
    Variable_List: joined(variables),
    euser: job.user,
    egroup: job.group,
    queue_type: "E",
    comment: job.comment,
    etime: dateOf(job.eligibleAt),
    exit_status: job.exitStatus,
    submit_args: job.commandLine || undefined,
    job_array_id: job.array?.index,
    job_array_request: job.arrayRequest,
    start_time: dateOf(job.startedAt),
    // PBS Pro's name for the same, which AiiDA reads from TORQUE too.
    stime: dateOf(job.startedAt),
    "Walltime.Remaining": remaining && Math.max(0, Math.floor(remaining / SECOND)),
    start_count: job.startCount || undefined,
    comp_time: dateOf(job.endedAt),
    submit_host: site.host,
    init_work_dir: job.directory,
  };
}

function dateOf(instant: Instant | undefined): Date | undefined {
  return instant === undefined ? undefined : new Date(instant);
}

function kilobytes(amount: number | undefined): string | undefined {
  return amount === undefined ? undefined : `${amount}kb`;
}
