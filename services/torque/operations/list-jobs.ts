import type { Instant } from "../../../wsdl/model/time.js";
import type { JobView } from "../../../wsdl/torque/views.js";
import { Conditions } from "../../scheduler/batch/conditions.js";
import { runKeyOf, type JobRecord } from "../../scheduler/records.js";
import { byNumber } from "../../store/table.js";
import { mayChange, maySee, type Context, type Handlers } from "../context.js";
import { jobView } from "../job-view.js";
import { select } from "./selection.js";

export const listJobs: Handlers["listJobs"] = ({ id, withVariables, withForecast }, context) => {
  const { ledger, outlook, executor, clock } = context.site.parts;
  const now = clock.now();
  const jobs =
    id === undefined
      ? currentJobs(context, now).filter((job) => maySee(context, job))
      : select(context, { id }, "see").jobs;
  const conditions = new Conditions(ledger, now);
  const usages = executor.measure(jobs.filter(({ state }) => state === "Active").map(runKeyOf));
  return jobs.map((job): JobView => {
    const view = jobView(ledger, job, job.state === "Pending" ? conditions.unmet(job) : undefined, now);
    const { expectedStart, waitReason } = withForecast ? outlook.prospectOf(job, now) : {};
    const script = withVariables && mayChange(context, job) ? ledger.scriptOf(job) : undefined;
    return {
      ...view,
      expectedStart,
      comment: waitReason ?? view.comment,
      used: view.used && { ...view.used, ...usages.get(runKeyOf(job)) },
      commandLine: script?.commandLine,
      variables: script?.variables,
    };
  });
};

/** A job that came over SOAP is kept until it is cleaned, but is listed no longer than any other. */
export function currentJobs({ site, settings }: Context, now: Instant): JobRecord[] {
  const { ledger } = site.parts;
  const isRecent = ({ endedAt = now, keepFor }: JobRecord): boolean =>
    keepFor !== undefined || now - endedAt <= settings.keepCompleted;
  return ledger.jobs
    .all()
    .filter((job) => ledger.isVisible(job) && isRecent(job))
    .sort(byNumber);
}
