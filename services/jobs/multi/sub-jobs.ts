import type { SiteStatus } from "../../../wsdl/model/agent.js";
import { definedOnly } from "../../../wsdl/model/defined-only.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { listOf } from "../../../wsdl/text/phrases.js";

export const originIn = (address: string | undefined): string | undefined =>
  address === undefined ? undefined : URL.parse(address.includes("://") ? address : `https://${address}`)?.origin;

/** A multi-job's factory is the one that it was sent to, by whatever name its client knows that. */
export function withOwnFactory(description: JobDescription, origin: string): JobDescription {
  if (!description.subJobs || description.factoryEndpoint) return description;
  return {
    ...description,
    factoryEndpoint: { address: `${origin}/wsrf/services/ManagedJobFactoryService`, key: "Multi" },
  };
}

/** Each with the multi-job's own settings as its defaults, and bound to the site that its `factoryEndpoint` names. */
export function subJobsOf(
  multiJob: JobDescription,
  origin: string,
  sites: readonly SiteStatus[] | undefined,
): JobDescription[] {
  const { subJobs = [], factoryEndpoint, payment, ...defaults } = multiJob;
  const processors = subJobs.reduce((sum, { count = defaults.count ?? 1 }) => sum + count, 0);
  return subJobs.map((own, index) => {
    const job = { ...defaults, ...definedOnly(own) };
    const refusal = (problem: string): Refusal => new Refusal("invalid", `job ${index + 1} of the multiJob ${problem}`);
    if (job.executable === undefined) throw refusal("lacks <executable>");
    const named = originIn(own.factoryEndpoint?.address);
    const isHere = named === undefined || [origin, originIn(factoryEndpoint?.address)].includes(named);
    const site = isHere ? undefined : sites?.find(({ url }) => url === named);
    if (!isHere && !site) {
      const known = sites ? `its sites are ${listOf(sites.map(({ url }) => url))}` : "send it to a dispatcher";
      throw refusal(`is for ${named}, to which this service sends no jobs; ${known}`);
    }
    return definedOnly({
      ...(site ? atSite(job, site.name) : job),
      environment: (defaults.environment ?? own.environment) && { ...defaults.environment, ...own.environment },
      // The multi-job's payment is for all of it.
      payment: own.payment ?? (payment && Math.floor((1000 * payment * (job.count ?? 1)) / processors) / 1000),
    });
  });
}

export function atSite(job: JobDescription, site: string): JobDescription {
  const own = job.filter?.trim().replace(/^(?!\().*/s, "($&)");
  return { ...job, filter: own === undefined ? `(site=${site})` : `(&(site=${site})${own})` };
}
