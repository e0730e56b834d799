import { Refusal } from "./errors.js";
import type { JobDescription } from "./job-description.js";

/** What the job, or any job of a multi-job, asks for that can be read but not carried out, by the names in its XML. */
export function unsupportedFeature({ jobType, subJobs = [] }: JobDescription): string | undefined {
  return jobType === "condor" ? "jobType condor" : subJobs.map(unsupportedFeature).find(Boolean);
}

export function refuseUnsupported(description: JobDescription | undefined): void {
  const feature = description && unsupportedFeature(description);
  if (feature) throw new Refusal("unsupported", `this service does not support ${feature}`);
}
