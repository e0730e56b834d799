import { Refusal } from "./errors.js";
import type { JobDescription } from "./job-description.js";
import { listOf } from "../text/phrases.js";

/** Extensions by which GRAM chooses nodes. To pass over one would run the job on other resources than it asked for. */
const NODE_SELECTORS = ["nodes", "resourceAllocationGroup"];

/** What the description asks for that can be read but not carried out, by the names in its XML. */
export function unsupportedFeatures(description: JobDescription): string[] {
  const { jobType, otherExtensions = [] } = description;
  const asked = {
    jobCredentialEndpoint: description.jobCredentialEndpoint,
    stagingCredentialEndpoint: description.stagingCredentialEndpoint,
    holdState: description.holdState,
    fileStageIn: description.stageIn?.length,
    fileStageOut: description.stageOut?.length,
    fileCleanUp: description.cleanUp?.length,
    [`jobType ${jobType ?? ""}`]: jobType === "mpi" || jobType === "condor",
    build: description.build,
  };
  return [
    ...Object.entries(asked).flatMap(([feature, value]) => (value ? [feature] : [])),
    ...NODE_SELECTORS.filter((selector) => otherExtensions.some(({ name }) => name === selector)),
  ];
}

export function refuseUnsupported(description: JobDescription | undefined): void {
  const features = description ? unsupportedFeatures(description) : [];
  if (features.length > 0) throw new Refusal("unsupported", `this service does not support ${listOf(features)}`);
}
