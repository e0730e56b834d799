import { formatSeconds } from "../../../wsdl/torque/units.js";
import { execHost, type JobView } from "../../../wsdl/torque/views.js";
import { fillLines, left, oneLine, oneWord, right } from "./columns.js";

const NAME_WIDTH = 16;
const NODE_LIST_WIDTH = 76;
const NONE = " -- ";

/** Plain `qstat`. Without jobs there is no heading either, which scripts that count lines rely on. */
export function jobTable(jobs: readonly JobView[]): string[] {
  if (jobs.length === 0) return [];
  return [
    "Job ID                    Name             User            Time Use S Queue",
    "------------------------- ---------------- --------------- -------- - -----",
    ...jobs.map((job) =>
      [
        left(job.id, 26),
        left(endOf(oneWord(job.name)), NAME_WIDTH),
        left(oneWord(job.user), 15),
        right(job.used ? formatSeconds(job.used.cpuTime) : "0", 8),
        job.state,
        left(job.queue, 15),
      ].join(" "),
    ),
  ];
}

export interface WideExtras {
  readonly nodes: boolean;
  readonly comments: boolean;
  /** Otherwise the nodes follow on the job's own line. */
  readonly wrap: boolean;
}

/** `qstat -a`, for the jobs of one site. */
export function wideJobTable(site: string, jobs: readonly JobView[], extras: WideExtras): string[] {
  if (jobs.length === 0) return [];
  return [
    "",
    `${site}: `,
    `${" ".repeat(82)}Req'd       Req'd       Elap`,
    "Job ID                  Username    Queue    Jobname          SessID  NDS   TSK   Memory      Time    S   Time",
    "----------------------- ----------- -------- ---------------- ------ ----- ------ --------- --------- - ---------",
    ...jobs.flatMap((job) => wideLines(job, extras)),
  ];
}

function wideLines(job: JobView, { nodes, comments, wrap }: WideExtras): string[] {
  const indented = (text: string): string => `   ${text}`;
  const hosts = execHost(job) || NONE;
  const hostLines = nodes ? fillLines(hosts.split(/(?=\+)/), wrap ? NODE_LIST_WIDTH : Infinity).map(indented) : [];
  const lines = [wideRow(job), ...hostLines];
  return [...(wrap ? lines : [lines.join("")]), ...(comments ? [indented(oneLine(job.comment ?? NONE))] : [])];
}

function wideRow(job: JobView): string {
  const { cput, walltime, mem, pmem, vmem } = job.resources;
  // Where CPU time is limited, both time columns show that.
  const elapsed = cput === undefined ? job.used?.wallTime : job.used?.cpuTime;
  const memory = mem ?? pmem ?? vmem;
  return [
    `${left(job.id, 22)} `,
    left(oneWord(job.user), 11),
    left(job.queue, 8),
    left(oneWord(job.name), NAME_WIDTH),
    right(job.used?.session ?? NONE, 6),
    right(job.nodeCount, 5),
    right(job.processors, 6),
    right(memory === undefined ? NONE : oneWord(memory), 9),
    right(cput ?? walltime ?? NONE, 9),
    job.state,
    right(elapsed === undefined ? NONE : formatSeconds(elapsed), 9),
  ].join(" ");
}

/** Long names differ at their ends. */
function endOf(name: string): string {
  const characters = Array.from(name);
  return characters.length > NAME_WIDTH ? `...${characters.slice("...".length - NAME_WIDTH).join("")}` : name;
}
