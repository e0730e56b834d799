import { JOB_FACTORY, serviceUrl } from "../../../wsdl/contracts.js";
import { definedOnly } from "../../../wsdl/model/defined-only.js";
import type { EndpointReference, JobDescription } from "../../../wsdl/model/job-description.js";
import { STAGING_STEPS, STEP_FIELDS } from "../../../wsdl/model/life-cycle.js";
import { originIn } from "./sub-jobs.js";

export interface Whereabouts {
  /** A site's URL, by that of its legacy gateway. */
  readonly siteBehind?: ReadonlyMap<string, string>;
  readonly hasCredential: (key: string) => boolean;
}

/**
 * Globus's clients go to each site that a multi-job names, by its gateway if they are old, and delegate there. The
 * multi-job's own credential cannot stand in for those, since it is a full one even where they are limited.
 */
export function withSitesResolved(multiJob: JobDescription, whereabouts: Whereabouts): JobDescription {
  const here = originIn(multiJob.factoryEndpoint?.address);
  const subJobs = multiJob.subJobs?.map((job) => resolved(job, here, whereabouts));
  return subJobs ? { ...multiJob, subJobs } : multiJob;
}

function resolved(job: JobDescription, here: string | undefined, whereabouts: Whereabouts): JobDescription {
  const { factoryEndpoint: factory } = job;
  const named = originIn(factory?.address);
  if (!factory || named === undefined || named === here) return job;
  const marked = (credential?: EndpointReference): EndpointReference | undefined =>
    credential && originIn(credential.address) === named && !whereabouts.hasCredential(credential.key ?? "")
      ? { ...credential, isAtSite: true }
      : credential;
  const ofTransfers = STAGING_STEPS.map((step) => STEP_FIELDS[step].options).map((field) => {
    const options = job[field];
    return [
      field,
      options && definedOnly({ ...options, credentialEndpoint: marked(options.credentialEndpoint) }),
    ] as const;
  });
  const site = whereabouts.siteBehind?.get(named);
  return definedOnly({
    ...job,
    ...Object.fromEntries(ofTransfers),
    factoryEndpoint: site === undefined ? factory : { ...factory, address: serviceUrl(site, JOB_FACTORY) },
    jobCredentialEndpoint: marked(job.jobCredentialEndpoint),
    stagingCredentialEndpoint: marked(job.stagingCredentialEndpoint),
  });
}
