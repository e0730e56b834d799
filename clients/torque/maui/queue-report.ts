import { HOUR, type Instant } from "../../../wsdl/model/time.js";
import { counted } from "../../../wsdl/text/phrases.js";
import type { PriorityView } from "../../../wsdl/torque/schedule-views.js";
import type { JobView, NodeView } from "../../../wsdl/torque/views.js";
import { columns, formatDate, formatSpan, percent, shortId } from "./format.js";
import { endOf, formatPriority, isActive, stateName } from "./job-facts.js";

export interface QueueState {
  readonly now: Instant;
  readonly jobs: readonly JobView[];
  /** The totals come from here, since the caller may see only some of the jobs. */
  readonly nodes: readonly NodeView[];
  readonly priorities: PriorityView;
}

/** Active jobs by their end, idle ones in the scheduler's order, and those that it does not consider by their age. */
function sections({ now, jobs, priorities }: QueueState): Record<"active" | "idle" | "blocked", JobView[]> {
  const end = (job: JobView): Instant => endOf(job, job.startedAt ?? now);
  const active = jobs.filter(isActive).sort((a, b) => end(a) - end(b) || 0);
  const waiting = new Map(jobs.filter((job) => !isActive(job) && job.state !== "C").map((job) => [job.id, job]));
  const idle = priorities.jobs.flatMap(({ id }) => waiting.get(id) ?? []).filter((job) => job.state === "Q");
  for (const { id } of idle) waiting.delete(id);
  return { active, idle, blocked: [...waiting.values()] };
}

/** Plain showq. */
export function queueReport(state: QueueState): string[] {
  const { active, idle, blocked } = sections(state);
  const row = columns(-18, 8, 10, 5, 11, 20);
  const header = (span: string, date: string): string => row("JOBNAME", "USERNAME", "STATE", "PROC", span, date);
  const line = (job: JobView, span: string, date: Instant | undefined): string =>
    row(shortId(job.id), job.user, stateName(job), job.processors, span, formatDate(date));
  const waiting = (jobs: JobView[]): string[] => [
    ...[header("WCLIMIT", "QUEUETIME"), ""],
    ...jobs.map((job) => line(job, formatSpan(job.wallTime), job.submittedAt)),
  ];
  const { processors, nodes } = loadOf(state.nodes);
  const total = columns(21, 4, 2, 4, -17);
  const share = ({ busy, all }: Load): string => `(${percent(busy, all)}%)`;
  const count = `${active.length} Active Job${active.length === 1 ? " " : "s"}   `;
  const counts = { Total: active.length + idle.length + blocked.length, Active: active.length, Idle: idle.length };
  return [
    ...["ACTIVE JOBS--------------------", header("REMAINING", "STARTTIME"), ""],
    ...active.map((job) => line(job, remaining(job, state.now), job.startedAt)),
    ...["", total(count, processors.busy, "of", processors.all, "Processors Active", share(processors))],
    total("", nodes.busy, "of", nodes.all, "Nodes Active", share(nodes)),
    ...["", "IDLE JOBS----------------------", ...waiting(idle), "", counted(idle.length, "Idle Job")],
    ...["", "BLOCKED JOBS----------------", ...waiting(blocked), ""],
    Object.entries({ ...counts, Blocked: blocked.length })
      .map(([name, number]) => `${name} Jobs: ${number}`)
      .join("   "),
  ];
}

/** showq -r. */
export function activeReport(state: QueueState): string[] {
  const { active } = sections(state);
  const row = columns(18, 2, 3, 6, 8, 2, 9, 8, 8, 5, 11, 20);
  const titles = ["S", "Par", "Effic", "XFactor", "Q", "User", "Group", "MHost", "Procs", "Remaining", "StartTime"];
  const rows = active.map((job) => {
    const { used, processors, startedAt = state.now } = job;
    const efficiency = used?.wallTime ? percent(used.cpuTime, used.wallTime * processors) : "------";
    return row(
      ...[shortId(job.id), job.state, "-", efficiency, expansionFactor(job, startedAt), job.qos.slice(0, 2)],
      ...[job.user, job.group, job.slots[0]?.node ?? "-", processors, remaining(job, state.now), formatDate(startedAt)],
    );
  });
  const { busy, all } = loadOf(state.nodes).processors;
  const total = columns(3, -6, 5, 2, 5);
  const share = `Processors Active (${percent(busy, all)}%)`;
  return [row("JobName", ...titles), "", ...rows, "", total(active.length, "Jobs", busy, "of", all, share)];
}

/** showq -i. A star marks a job whose start is protected. */
export function idleReport(state: QueueState, protectedIds: ReadonlySet<string>): string[] {
  const { idle } = sections(state);
  const priorities = new Map(state.priorities.jobs.map(({ id, priority }) => [id, priority]));
  const row = columns(19, 10, 8, 2, 9, 8, 6, 11, 9, 20);
  const titles = ["Priority", "XFactor", "Q", "User", "Group", "Procs", "WCLimit", "Class", "SystemQueueTime"];
  const rows = idle.map((job) =>
    row(
      shortId(job.id) + (protectedIds.has(job.id) ? "*" : " "),
      formatPriority(state.priorities.order, priorities.get(job.id)),
      ...[expansionFactor(job, state.now), job.qos.slice(0, 2), job.user, job.group, job.processors],
      ...[formatSpan(job.wallTime), job.queue, formatDate(job.eligibleAt ?? job.submittedAt)],
    ),
  );
  const backlog = idle.reduce((sum, job) => sum + job.processors * (job.wallTime ?? 0), 0) / HOUR;
  const { all } = loadOf(state.nodes).processors;
  const hours = all > 0 ? `  (${(backlog / all).toFixed(2)} Hours)` : "";
  const total = `Jobs: ${idle.length}  Total Backlog:  ${backlog.toFixed(2)} ProcHours${hours}`;
  return [row("JobName ", ...titles), "", ...rows, "", total];
}

/** showq -b. */
export function blockedReport(state: QueueState): string[] {
  const row = columns(18, 9);
  const { blocked } = sections(state);
  const rows = blocked.map((job) => row(shortId(job.id), job.user, job.comment ?? stateName(job)));
  return [row("JobName", "User", "Reason"), "", ...rows];
}

interface Load {
  readonly busy: number;
  readonly all: number;
}

/** Of a node that takes no new job, only what is still in use counts. */
function loadOf(nodes: readonly NodeView[]): Record<"processors" | "nodes", Load> {
  const sum = (of: (node: NodeView) => number): number => nodes.reduce((total, node) => total + of(node), 0);
  const usable = (node: NodeView): number => (node.state === "up" ? node.processors : node.busyProcessors);
  return {
    processors: { busy: sum((node) => node.busyProcessors), all: sum(usable) },
    nodes: { busy: sum((node) => Math.sign(node.busyProcessors)), all: sum((node) => Math.sign(usable(node))) },
  };
}

function remaining(job: JobView, now: Instant): string {
  return formatSpan(endOf(job, job.startedAt ?? now) - now);
}

function expansionFactor({ submittedAt, eligibleAt = submittedAt, wallTime }: JobView, until: Instant): string {
  return wallTime ? (1 + Math.max(0, until - eligibleAt) / wallTime).toFixed(1) : "-";
}
