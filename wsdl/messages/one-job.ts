import { optional, type Fields } from "../codec/record.js";
import { job, multiJob } from "../job-description/gt4-xml.js";
import type { JobDescription } from "../model/job-description.js";
import { invalidAt, type XmlElement } from "../xml/element.js";

/** GRAM's choice of `<job>` and `<multiJob>`. */
export interface OneJob {
  readonly job?: JobDescription;
  readonly multiJob?: JobDescription;
}

export const ONE_JOB_FIELDS: Fields<OneJob> = {
  job: optional("description:job", job),
  multiJob: optional("description:multiJob", multiJob),
};

export function descriptionIn({ job: single, multiJob: multiple }: OneJob, source: XmlElement): JobDescription {
  const description = single ?? multiple;
  if (description && !(single && multiple)) return description;
  throw invalidAt(source, `<${source.name}> needs one <job> or one <multiJob>`);
}

export function asOneJob(description: JobDescription): OneJob {
  return description.subJobs ? { multiJob: description } : { job: description };
}
