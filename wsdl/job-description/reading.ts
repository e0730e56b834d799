import type { JobDescription } from "../model/job-description.js";

/** A job, and a line for each thing in its text that has no effect. */
export interface Reading {
  readonly description: JobDescription;
  readonly warnings: readonly string[];
}
