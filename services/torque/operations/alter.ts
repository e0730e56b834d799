import type { BatchSettings } from "../../../wsdl/model/batch.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { hasEnded } from "../../../wsdl/model/job.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { listOf } from "../../../wsdl/text/phrases.js";
import { inPlainWords, type JobAttributes } from "../../../wsdl/torque/attributes.js";
import { TorqueRefusal } from "../../../wsdl/torque/errors.js";
import { mergeResources, needsOf } from "../../../wsdl/torque/resources.js";
import { refuseIfPart } from "../../scheduler/agent/part-rules.js";
import { altered, withWallTime } from "../../scheduler/batch/alteration.js";
import { refuseIfTooLarge } from "../../scheduler/batch/limits.js";
import { hasStarted, type JobRecord, type StartedJob } from "../../scheduler/records.js";
import { localCaller, type Context, type Handlers } from "../context.js";
import { checkQueue, checkSlotLimit, mailWarnings } from "./checks.js";
import { linkFollowers, resolveDependencies, withDependencies } from "./dependencies.js";
import { withHolds } from "./job-commands.js";
import { inState, select } from "./selection.js";

const WHILE_RUNNING = ["name", "mailPoints", "mailUsers", "priority", "rerunnable", "walltime"];
const ONLY_WITH_SCRIPT = ["outputPath", "errorPath", "join", "shell", "rerunnable"];

/** Of an array, only the waiting members change. */
export const alterJob: Handlers["alterJob"] = async (input, context) => {
  const { site, settings, caller } = context;
  const { attributes, holds, slotLimit } = input;
  const selected = select(context, input, "change");
  selected.jobs.forEach(refuseIfPart);
  const array = site.parts.ledger.arrayOf(selected.jobs[0]);
  if (slotLimit !== undefined && !array) throw new TorqueRefusal("badArray", `job ${selected.id} is not an array`);
  checkSlotLimit(slotLimit, settings);
  if (attributes.queue !== undefined) checkQueue(attributes.queue, context);

  if (holds !== undefined || namesIn(attributes).length > 0) {
    const jobs = inState(selected, selected.isArray ? ["Pending"] : ["Pending", "Active"], "waiting");
    const members = array ? site.parts.ledger.jobsCalled(array.id).length : 1;
    await site.batch.keeping(async (kept) => {
      kept.add(selected.id);
      const dependencies = await resolveDependencies(attributes.depend, context, kept, jobs);
      await site.batch.change(jobs, caller.account, (before, now) => {
        if (hasEnded(before.state)) return before;
        const job =
          holds === undefined ? before : withHolds(before, holds, caller.isAdministrator ? "uos" : "u", context, now);
        const changed = hasStarted(job)
          ? alteredWhileRunning(job, attributes, context, now)
          : alteredWhileWaiting(dependencies ? withDependencies(job, dependencies) : job, attributes, context, now);
        // One from SOAP may have come with more, and can still be held.
        if (namesIn(attributes).length > 0) refuseIfTooLarge(changed, members);
        return changed;
      });
      await linkFollowers(selected.id, dependencies?.before ?? [], context);
    });
  }
  if (array && slotLimit !== undefined) await site.batch.setSlotLimit(array.key, slotLimit);
  return { warnings: mailWarnings(attributes, settings) };
};

function alteredWhileWaiting(job: JobRecord, attributes: JobAttributes, { site }: Context, now: Instant): JobRecord {
  const { ledger } = site.parts;
  const lacking = ledger.scriptOf(job) ? [] : namesIn(attributes).filter((name) => ONLY_WITH_SCRIPT.includes(name));
  if (lacking.length > 0)
    throw new TorqueRefusal(
      "badValue",
      `job ${job.id} came over SOAP, and has no ${listOf(lacking.map(inPlainWords), "or")}`,
    );

  const batch = mergedSettings(job, attributes);
  const { queue = job.description.queue, project = job.description.project } = attributes;
  // What the old list meant goes, so that nothing of a replaced resource stays behind.
  const dropped = Object.keys(needsOf(job.batch?.resources ?? {})).map((key) => [key, undefined] as const);
  const description: JobDescription = {
    ...job.description,
    ...Object.fromEntries(dropped),
    queue,
    project,
    ...needsOf(batch.resources ?? {}),
  };
  if (!ledger.scriptOf(job) && description.tasks !== job.description.tasks) {
    throw new TorqueRefusal("badValue", `job ${job.id} came over SOAP, and keeps its processors and their memory`);
  }
  return altered(ledger, job, localCaller(job.account), description, batch, now);
}

function alteredWhileRunning(
  job: StartedJob,
  attributes: JobAttributes,
  { site, caller }: Context,
  now: Instant,
): JobRecord {
  const fixed = namesIn(attributes).filter((name) => !WHILE_RUNNING.includes(name));
  if (fixed.length > 0) {
    const names = listOf(fixed.map(inPlainWords));
    throw new TorqueRefusal("running", `job ${job.id} is running, so its ${names} cannot change`);
  }
  const changed = { ...job, batch: mergedSettings(job, attributes) };
  const { wallTime } = needsOf(attributes.resources ?? {});
  if (wallTime === undefined && attributes.resources?.walltime !== undefined)
    throw new TorqueRefusal("badValue", `job ${job.id} is running, so its walltime cannot be 0; qdel stops it`);
  if (wallTime === undefined) return changed;
  if (job.stopping) throw new TorqueRefusal("badState", `job ${job.id} is being stopped`);
  if (wallTime > (job.wallTime ?? Infinity) && !caller.isAdministrator) {
    throw new TorqueRefusal("unauthorized", "only a manager may give a running job more time");
  }
  return withWallTime(site.parts.ledger, changed, wallTime, now);
}

function mergedSettings({ batch }: JobRecord, attributes: JobAttributes): BatchSettings {
  const elsewhere = { queue: undefined, project: undefined, depend: undefined };
  return { ...batch, ...attributes, ...elsewhere, resources: mergeResources(batch?.resources, attributes.resources) };
}

function namesIn({ resources = {}, ...others }: JobAttributes): string[] {
  return Object.keys({ ...others, ...resources });
}
