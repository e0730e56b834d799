import type { PartOrder } from "../../../wsdl/model/agent.js";
import { definedOnly } from "../../../wsdl/model/defined-only.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { credentialFor, STAGING_STEPS, stagesFiles, STEP_FIELDS } from "../../../wsdl/model/life-cycle.js";
import { usesGridFtp } from "../../../wsdl/model/transfer-urls.js";
import type { Errand, GridJob } from "../records.js";

/** Only what the step's paths and rights depend on. */
export function errandOrder({ key, description }: GridJob, { id, step, since }: Errand): PartOrder {
  const { executable, directory, localUserId } = description;
  const { items, options } = STEP_FIELDS[step];
  const credentialEndpoint = usesGridFtp(description, step) ? credentialFor(description, step) : undefined;
  const files = {
    [items]: description[items],
    [options]: { ...description[options], credentialEndpoint },
  };
  return { partId: id, jobId: key, start: since, description: { executable, directory, localUserId, ...files } };
}

/** A part only runs. The dispatcher holds the job itself, and stages by errands. */
export function forRunning(description: JobDescription): JobDescription {
  const fields = STAGING_STEPS.flatMap((step) => [STEP_FIELDS[step].items, STEP_FIELDS[step].options]);
  const none = Object.fromEntries(fields.map((field) => [field, undefined]));
  return definedOnly({ ...description, ...none, holdState: undefined, stagingCredentialEndpoint: undefined });
}

/** A job's parts must find the paths that its errands have used. */
export function sharedJobId({ key, description }: GridJob): string | undefined {
  return stagesFiles(description) ? key : undefined;
}
