import { Refusal } from "./errors.js";
import type { JobDescription } from "./job-description.js";
import { listOf } from "../text/phrases.js";

/** What the description asks for that can be read but not carried out, by the names in its XML. */
export function unsupportedFeatures(description: JobDescription): string[] {
  return description.jobType === "condor" ? ["jobType condor"] : [];
}

export function refuseUnsupported(description: JobDescription | undefined): void {
  const features = description ? unsupportedFeatures(description) : [];
  if (features.length > 0) throw new Refusal("unsupported", `this service does not support ${listOf(features)}`);
}
