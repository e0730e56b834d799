import { CANCELLED } from "../../../wsdl/model/job-failure.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { TorqueRefusal } from "../../../wsdl/torque/errors.js";
import { succeeded } from "../../scheduler/batch/dependencies.js";
import { rerun } from "../../scheduler/job-steps.js";
import type { Ledger } from "../../scheduler/ledger.js";
import { isRerunnable, type JobRecord } from "../../scheduler/records.js";
import { reservationFailure } from "../../scheduler/reservation-fit.js";
import type { Handlers } from "../context.js";
import { select } from "./selection.js";

/** Of an array, the members that run or have failed. One that succeeded is rerun only by its own id. */
export const rerunJob: Handlers["rerunJob"] = async (selection, context) => {
  const { site, caller } = context;
  const { id, isArray, jobs } = select(context, selection, "change");
  if (!jobs.every(isRerunnable))
    throw new TorqueRefusal("notRerunnable", `job ${id} was submitted with -r n, or over SOAP`);
  const isMeant = (job: JobRecord): boolean =>
    job.state !== "Pending" && !(job.stopping && !job.stopping.toRerun) && !(isArray && succeeded(job));
  if (!jobs.some(isMeant)) {
    const state = jobs[0].stopping ? "is being stopped" : "is waiting";
    throw new TorqueRefusal("badState", isArray ? `no member of ${id} is running or has failed` : `job ${id} ${state}`);
  }
  await site.batch.change(jobs.filter(isMeant), caller.account, (job, now) => {
    if (!isMeant(job)) return job;
    // It would fail at once, and have lost its run or its result for nothing.
    const problem = whyNoRoom(site.parts.ledger, job, now);
    if (problem) throw new TorqueRefusal("badState", `job ${job.id} cannot run again: ${problem}`);
    return rerun(job, CANCELLED, now);
  });
};

function whyNoRoom(ledger: Ledger, job: JobRecord, now: Instant): string | undefined {
  if (job.reservationKey !== undefined && !ledger.reservationOf(job)) return "its reservation is gone";
  return reservationFailure(ledger, { ...job, run: undefined }, now)?.message;
}
