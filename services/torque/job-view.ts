import type { Instant } from "../../wsdl/model/time.js";
import type { ResourceList } from "../../wsdl/torque/attributes.js";
import { formatDependencies } from "../../wsdl/torque/depend.js";
import { formatSeconds } from "../../wsdl/torque/units.js";
import type { JobView, StateLetter } from "../../wsdl/torque/views.js";
import { sizeOf } from "../planning/resources.js";
import type { Unmet } from "../scheduler/batch/conditions.js";
import { baseNameOf, nameOf } from "../scheduler/batch/environment.js";
import type { Ledger } from "../scheduler/ledger.js";
import { earlierStarts, isRerunnable, type JobRecord } from "../scheduler/records.js";
import { isOver } from "../scheduler/staging/steps.js";
import { jobRequest } from "../scheduler/requests.js";

const WAITING: Record<Unmet["kind"], StateLetter> = {
  hold: "H",
  dependency: "H",
  slotLimit: "H",
  staging: "W",
  time: "W",
  queue: "Q",
};
const [TERMINATED, KILLED, OUT_OF_TIME, NO_DIRECTORY, NO_OUTPUT, NOT_STARTED, LOST] = [271, 265, -11, -2, -9, -8, -4];
const EXIT_BY_SIGKILL = 137;

export function stateLetterOf(job: JobRecord, unmet: Unmet | undefined): StateLetter {
  const { state, stopping, suspended } = job;
  if (state === "Pending") return unmet ? WAITING[unmet.kind] : "Q";
  if (state !== "Active") return isOver(job) ? "C" : "E";
  return stopping ? "E" : suspended ? "S" : "R";
}

/** A job in TORQUE's terms, from its record alone. `unmet` is why it waits. */
export function jobView(ledger: Ledger, job: JobRecord, unmet: Unmet | undefined, now: Instant): JobView {
  const { id, credentials, description, batch = {}, run, dependencies, submittedAt, endedAt, wallTime } = job;
  const array = ledger.arrayOf(job);
  const size = run ? sizeOf(run.booking) : ledger.yardstick.sizeOf(jobRequest(description, 1));
  const startedAt = run?.booking.start;
  const isWaiting = job.state === "Pending";
  const holds = [
    (job.systemHold ?? (isWaiting && (dependencies ?? (job.part && !job.part.committed)))) && "s",
    job.userHold && "u",
    unmet?.kind === "slotLimit" && "l",
  ];
  return {
    id,
    name: nameOf(job),
    user: job.account,
    group: credentials.group ?? "",
    array: array && { id: array.id, name: baseNameOf(job), index: job.index ?? 0, slotLimit: array.slotLimit },
    project: credentials.account,
    queue: credentials.class,
    qos: credentials.qos,
    state: stateLetterOf(job, unmet),
    holds: holds.filter(Boolean).join("") || "n",
    comment: job.failure?.message ?? unmet?.reason,
    depend: isWaiting && dependencies ? formatDependencies(dependencies) : undefined,
    reservationId: description.reservationId,
    priority: batch.priority ?? 0,
    rerunnable: isRerunnable(job),

    resources: resourcesOf(job, size.nodes),
    processors: size.processors,
    nodeCount: size.nodes,
    memory: size.memory,
    wallTime,
    slots: run?.slots ?? [],

    submittedAt,
    notBefore: batch.notBefore,
    startedAt,
    endedAt,
    modifiedAt: Math.max(submittedAt, job.touched?.at ?? 0, job.releasedAt ?? 0, endedAt ?? startedAt ?? 0),
    eligibleAt:
      unmet && WAITING[unmet.kind] !== "Q"
        ? undefined
        : Math.min(startedAt ?? now, Math.max(submittedAt, job.releasedAt ?? 0, batch.notBefore ?? 0)),
    startCount: earlierStarts(job) + (run ? 1 : 0),
    exitStatus: exitStatusOf(job),
    used: startedAt === undefined ? undefined : { wallTime: (endedAt ?? now) - startedAt, cpuTime: job.cpuTime ?? 0 },

    outputPath: description.stdout,
    errorPath: description.stderr,
    directory: description.directory,
    join: batch.join ?? "n",
    mailUsers: batch.mailUsers ?? [],
    shell: batch.shell,
    mailPoints: batch.mailPoints ?? (ledger.scriptOf(job) ? "a" : "n"),
  };
}

function resourcesOf({ batch, description, wallTime }: JobRecord, nodeCount: number): ResourceList {
  const { count = 1, hostCount, tasks, maxMemory, cpuTime } = description;
  const typed = batch?.resources ?? {};
  const perHost = Math.ceil(count / (hostCount ?? 1));
  const implied: ResourceList =
    hostCount === undefined && count > 1 ? { procs: `${count}` } : { nodes: `${hostCount ?? 1}:ppn=${perHost}` };
  const list = {
    ...(count === 1 || !tasks ? (typed.select ?? typed.procs ?? typed.ncpus) === undefined && implied : {}),
    ...(maxMemory !== undefined && { pmem: `${maxMemory}mb` }),
    ...typed,
    nodect: `${nodeCount}`,
    ...(cpuTime !== undefined && { ["pcput" in typed ? "pcput" : "cput"]: formatSeconds(cpuTime) }),
    ...(wallTime !== undefined && { walltime: formatSeconds(wallTime) }),
  };
  return Object.fromEntries(Object.entries<string>(list).sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** A job that was deleted while it waited has one too, so that no tool takes it for a success. */
function exitStatusOf({ failure, exitCode, run }: JobRecord): number | undefined {
  if (!failure) return exitCode;
  if (failure.kind === "cancelled" || !run) return exitCode === EXIT_BY_SIGKILL ? KILLED : TERMINATED;
  if (failure.kind === "wallTime" || failure.kind === "reservation") return OUT_OF_TIME;
  if (failure.kind === "lost") return LOST;
  if (failure.attribute === "directory") return NO_DIRECTORY;
  return failure.attribute === "stdout" || failure.attribute === "stderr" ? NO_OUTPUT : NOT_STARTED;
}
