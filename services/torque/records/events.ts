import { CANCELLED } from "../../../wsdl/model/job-failure.js";
import { hasEnded } from "../../../wsdl/model/job.js";
import type { Ledger } from "../../scheduler/ledger.js";
import { isHeld, type JobRecord } from "../../scheduler/records.js";

export interface JobEvent {
  /** `aborted` is an end without a run, at nobody's request. */
  readonly kind: "queued" | "started" | "held" | "released" | "modified" | "deleted" | "rerun" | "aborted" | "ended";
  readonly job: JobRecord;
  /** The local account that asked for it. */
  readonly by?: string;
}

/** Tells what happens to a site's jobs, in the steps that TORQUE logs and mails. */
export function watchJobEvents(ledger: Ledger, tell: (event: JobEvent) => void): void {
  ledger.arrays.watch((before, array) => {
    if (array && !before) for (const job of ledger.jobsCalled(array.id)) tell({ kind: "queued", job });
  });
  ledger.jobs.watch((before, job) => {
    if (!job || ledger.isStray(job)) return;
    const by = job.touched === before?.touched ? undefined : job.touched?.by;
    for (const kind of before ? stepsBetween(before, job) : (["queued"] as const)) tell({ kind, job, by });
  });
}

function stepsBetween(before: JobRecord, job: JobRecord): JobEvent["kind"][] {
  const isDeleted = ({ stopping, failure }: JobRecord): boolean =>
    !stopping?.toRerun && (stopping?.failure ?? failure)?.message === CANCELLED.message;
  const hasJustEnded = hasEnded(job.state) && !hasEnded(before.state);
  const steps = [
    isDeleted(job) && !isDeleted(before) && "deleted",
    job.state === "Pending" && before.state !== "Pending" && "rerun",
    job.run && !before.run && "started",
    hasJustEnded && (job.run ? "ended" : !isDeleted(job) && "aborted"),
    isHeld(job) !== isHeld(before) && (isHeld(job) ? "held" : "released"),
    job.batch !== before.batch && "modified",
  ] as const;
  return steps.flatMap((step) => step || []);
}
