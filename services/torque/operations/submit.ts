import { hostname } from "node:os";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { parseArrayRange, type ArrayRange } from "../../../wsdl/torque/array-range.js";
import type { ResourceList } from "../../../wsdl/torque/attributes.js";
import { TorqueRefusal } from "../../../wsdl/torque/errors.js";
import { mergeResources, needsOf } from "../../../wsdl/torque/resources.js";
import { applicantOf } from "../../scheduler/credentials.js";
import { queueFor } from "../../scheduler/queues.js";
import type { Handlers, TorqueSettings } from "../context.js";
import { checkQueue, mailWarnings, checkSlotLimit } from "./checks.js";
import { linkFollowers, resolveDependencies } from "./dependencies.js";

export const submitJob: Handlers["submitJob"] = async (submission, context) => {
  const { site, settings, quotas, caller } = context;
  const { ledger, executor } = site.parts;
  const { queue: askedQueue = ledger.regime.rules.defaultQueue, project, depend, ...batch } = submission.attributes;
  const applicant = await applicantOf(caller, undefined, executor).catch((error: unknown) => {
    throw error instanceof Refusal && error.kind === "forbidden" ? new TorqueRefusal("badUser", error.message) : error;
  });
  checkQueue(askedQueue, context);

  const settingsOf = (queue: string): TorqueSettings["queues"][number] | undefined =>
    settings.queues.find(({ name }) => name === queue);
  const describe = (queue: string, resources: ResourceList): JobDescription => ({
    executable: submission.scriptPath,
    directory: submission.directory,
    jobType: "single",
    queue,
    project,
    ...needsOf(resources),
  });
  const beforeRouting = mergeResources(settingsOf(askedQueue)?.defaultResources, batch.resources);
  const queue = queueFor(applicant, describe(askedQueue, beforeRouting), ledger);
  const resources = mergeResources(settingsOf(queue)?.defaultResources, beforeRouting);

  const { name } = ledger.settings;
  const origin = { PBS_O_HOST: hostname(), PBS_O_SERVER: name, PBS_O_QUEUE: askedQueue };
  // So that a job can submit the next.
  const wayBack = { PBS_DEFAULT: name, GRIDSLOT_SPOOL: settings.spool };
  const { script: content, arguments: args, umask, commandLine } = submission;
  const job = {
    description: describe(queue, resources),
    batch: { ...batch, resources },
    script: {
      content,
      arguments: args,
      umask,
      commandLine,
      variables: { ...submission.variables, ...origin, ...wayBack },
    },
    array: submission.array === undefined ? undefined : arrayWithin(submission.array, settings),
    held: submission.held,
    keepFor: settingsOf(queue)?.keepCompleted ?? settings.keepCompleted,
  };
  return site.batch.keeping(async (kept) => {
    const dependencies = await resolveDependencies(depend, context, kept);
    const followers = dependencies?.before ?? [];
    const id = await quotas.jobs(caller.subject, job.array?.indices.length ?? 1, () =>
      site.batch.submit(applicant, { ...job, dependencies }, followers.length > 0 ? kept : undefined),
    );
    context.audit({ id });
    await linkFollowers(id, followers, context);
    return { id, warnings: mailWarnings(batch, settings) };
  });
};

function arrayWithin(text: string, settings: TorqueSettings): ArrayRange {
  const { indices, slotLimit = settings.maxSlotLimit } = parseArrayRange(text);
  checkSlotLimit(slotLimit, settings);
  if (indices.length <= settings.maxArraySize) return { indices, slotLimit };
  throw new TorqueRefusal("badArray", `an array may have ${settings.maxArraySize} members, not ${indices.length}`);
}
