import { gramStateOf } from "./jobs/status.js";
import type { DispatcherParts } from "./parts.js";
import type { GridJob } from "./records.js";
import { stepOf } from "./staging/steps.js";

/** Writes a line to the audit log if the job's state, site, charge or outcome has changed. */
export function auditJob(before: GridJob | undefined, job: GridJob, { log }: DispatcherParts): void {
  const summaryOf = (it: GridJob): Record<string, string | number | undefined> => ({
    state: gramStateOf(it),
    site: it.placement?.phase === "committed" ? it.placement.parts.map(({ site }) => site).join(" ") : undefined,
    charged: it.chargedAt === undefined ? undefined : it.description.payment,
    exitCode: it.ending?.exitCode,
    reason: it.ending?.failure?.message ?? it.setback?.reason,
  });
  if (job.ending && before?.ending && !stepOf(before)) return;
  if (before && JSON.stringify(summaryOf(before)) === JSON.stringify(summaryOf(job))) return;
  log.audit("job", { id: job.id, key: job.key, owner: job.owner, ...summaryOf(job) });
}
