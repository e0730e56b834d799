import type { PriorityView } from "../../../wsdl/torque/schedule-views.js";
import { columns, formatSpan, percent, shortId } from "./format.js";
import { formatPriority } from "./job-facts.js";

const WEIGHTED = {
  service: "Serv",
  resources: "Res",
  fairshare: "FS",
  direct: "Cred",
  target: "Targ",
  bypass: "Bypass",
};
const SMALL_FIRST = { wait: "Wait", predictedRunTime: "RunTime", delay: "Delay", patience: "Patience" };

/** diagnose -p. */
export function priorityReport(view: PriorityView): string[] {
  return [
    ...["diagnosing job priority information (partition: ALL)", ""],
    ...(view.order === "weighted" ? weighted(view) : smallFirst(view)),
    ...(view.module ? ["", "The site's policy module chooses jobs. This order holds only when the module fails."] : []),
  ];
}

function weighted({ weights, jobs }: PriorityView): string[] {
  const names = Object.keys(WEIGHTED);
  const row = columns(-20, 10, ...names.map(() => 10));
  // A component that lowers a priority shapes the order as much as one that raises it.
  const sizes = names.map((name) => jobs.reduce((sum, job) => sum + Math.abs(job.components[name] ?? 0), 0));
  const total = sizes.reduce((a, b) => a + b, 0);
  return [
    row("Job", "PRIORITY", ...Object.values(WEIGHTED)),
    ...[row("Weights", "--------", ...names.map((name) => weights[name] ?? "-")), ""],
    ...jobs.map(({ id, priority, components }) =>
      row(shortId(id), formatPriority("weighted", priority), ...names.map((it) => components[it]?.toFixed(1) ?? "-")),
    ),
    ...["", row("Percent Contribution", "--------", ...sizes.map((size) => percent(size, total)))],
  ];
}

function smallFirst({ jobs }: PriorityView): string[] {
  const names = Object.keys(SMALL_FIRST);
  const row = columns(-20, 10, 6, ...names.map(() => 11));
  return [
    ...[row("Job", "PRIORITY", "Procs", ...Object.values(SMALL_FIRST)), ""],
    ...jobs.map(({ id, priority, components }) =>
      row(
        ...[shortId(id), formatPriority("smallFirst", priority), components.processors ?? "-"],
        ...names.map((name) => (name in components ? formatSpan(components[name]) : "-")),
      ),
    ),
    "",
    "Priority grows with Wait. It falls with Procs, the predicted RunTime, and the Delay until",
    "that many processors are idle. A job whose Wait reaches Patience is overdue, and goes first.",
  ];
}
