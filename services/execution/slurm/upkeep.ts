import { SECOND } from "../../../wsdl/model/time.js";
import type { Holds } from "./holds.js";
import type { Run } from "./run.js";
import type { Runs } from "./runs.js";
import { hasEnded, type SlurmJob, type SlurmState } from "./state.js";
import { instantIn } from "./syntax.js";
import { slurmTime, succeeds, type SlurmTools } from "./tools.js";

/** Brings our jobs in Slurm in line with the site: only those with `keys` stay. Gives whether it has changed anything. */
export async function keepJobs(
  keys: ReadonlySet<string>,
  state: SlurmState,
  { tools, runs, holds }: { tools: SlurmTools; runs: Runs; holds: Holds },
): Promise<boolean> {
  const ours = state.jobs.flatMap((job) => {
    const run = hasEnded(job) || job.state === "COMPLETING" ? undefined : runs.runOf(job);
    return run ? { job, run } : [];
  });
  const unwanted = ours.filter(({ run }) => !keys.has(run.key)).map(({ job }) => job.id);
  let hasChanged = unwanted.length > 0 && (await succeeds(tools.run(["scancel", ...unwanted])));

  for (const { job, run } of ours) {
    const reservation = keys.has(run.key) && run.plan.hold !== undefined && holds.current(run.plan.hold, state);
    if (!reservation) continue;
    // Another reservation may have come to follow it since the job was submitted.
    if (job.state === "PENDING") await succeeds(holds.admit(reservation, run.plan.account, run.plan.limit, state));
    const end = job.state === "RUNNING" && newEndOf(job, run, reservation.end);
    if (end && (await succeeds(tools.run(["scontrol", "update", `JobId=${job.id}`, `EndTime=${slurmTime(end)}`]))))
      hasChanged = true;
  }
  return hasChanged;
}

/** A limit in minutes may reach past the reservation, and Slurm would then keep others from reserving what follows. */
function newEndOf(job: SlurmJob, { plan }: Run, reservationEnd: number): number | undefined {
  const end = Math.min(reservationEnd, plan.fillsHold ? Infinity : (instantIn(job.start) ?? 0) + plan.limit);
  return end !== instantIn(job.end) && end > Date.now() + SECOND ? end : undefined;
}
