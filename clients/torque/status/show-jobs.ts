import { parseJobId } from "../../../wsdl/torque/job-id.js";
import type { JobQuery } from "../../../wsdl/torque/protocol.js";
import type { JobView, SiteView } from "../../../wsdl/torque/views.js";
import type { Session } from "../command.js";
import { eachJob } from "../jobs.js";
import type { Options } from "../options.js";
import { withWholeArrays, type ShownJob } from "./arrays.js";
import { findDestination, queuesBehind } from "./destinations.js";
import { jobAttributes } from "./job-attributes.js";
import { jobTable, wideJobTable } from "./job-tables.js";
import { fullRecord } from "./record.js";
import { xmlDocument } from "./xml.js";

/** By the site's name, in the order asked for. */
type Listings = Map<string, { readonly site: SiteView; readonly jobs: ShownJob[] }>;

/** qstat for jobs. All operands give one table or one document. */
export async function showJobs(options: Options, session: Session): Promise<void> {
  const listings = [...(await gather(options, session)).values()];
  const all = listings.flatMap(({ site, jobs }) => jobs.map((job) => ({ site, job })));
  const wrap = !options.has("1");
  if (options.has("x")) {
    const records = all.map(({ site, job }) => ({ Job_Id: job.id, ...jobAttributes(job, site) }));
    // After a failure, an empty document would say that there are no jobs.
    if (records.length > 0 || session.exitCode === 0) session.print([xmlDocument("Job", records)]);
  } else if (options.has("f")) {
    session.print(all.flatMap(({ site, job }) => fullRecord(`Job Id: ${job.id}`, jobAttributes(job, site), { wrap })));
  } else if (["a", "i", "r", "u", "n", "s"].some((letter) => options.has(letter))) {
    const extras = { nodes: options.has("n"), comments: options.has("s"), wrap };
    session.print(listings.flatMap(({ site, jobs }) => wideJobTable(site.name, jobs, extras)));
  } else {
    session.print(jobTable(all.map(({ job }) => job)));
  }
}

async function gather(options: Options, session: Session): Promise<Listings> {
  const listings: Listings = new Map();
  const [query, isWanted] = [queryFor(options), filterFor(options)];
  const add = (site: SiteView, found: readonly JobView[], asMembers: boolean): void => {
    const listing = listings.get(site.name) ?? { site, jobs: [] };
    listings.set(site.name, listing);
    const wanted = found.filter(isWanted);
    for (const job of asMembers ? wanted : withWholeArrays(wanted)) listing.jobs.push(job);
  };
  await session.each(options.operands.length > 0 ? options.operands : [""], async (operand) => {
    if (isJobId(operand)) {
      await eachJob(session, [operand], async (connection, id) => {
        const found = await connection.call("listJobs", { ...query, id });
        const site = listings.get(connection.site)?.site ?? (await connection.call("describeSite", undefined));
        add(site, found, options.has("t") || typeof parseJobId(id)?.index === "number");
      });
    } else {
      const { connection, site, queue } = await findDestination(session.servers, operand);
      const queues = queue && queuesBehind(queue, site);
      const found = (await connection.call("listJobs", query)).filter((job) => queues?.has(job.queue) ?? true);
      add(site, found, options.has("t"));
    }
  });
  return listings;
}

function isJobId(operand: string): boolean {
  return /^\s*\d/.test(operand);
}

/** Tools poll in bulk and in XML, and must not cost a forecast each time. A person asks about one job. */
function queryFor(options: Options): JobQuery {
  const [first = "", ...others] = options.operands;
  const isForPerson = options.has("f") && !options.has("x") && isJobId(first) && others.length === 0;
  return { withVariables: options.has("f") || options.has("x"), withForecast: options.has("s") || isForPerson };
}

function filterFor(options: Options): (job: JobView) => boolean {
  const lists = options.given.filter(({ letter }) => letter === "u");
  // Every job is submitted on the site's own machine, so the host in user@host tells none apart.
  const users = lists.flatMap(({ value }) => value.split(",")).map((user) => user.replace(/@.*/, "").trim());
  const states = options.has("r") ? "RS" : options.has("i") ? "QHWE" : options.has("c") ? "QHWRSE" : undefined;
  return (job) => (users.length === 0 || users.includes(job.user)) && (states?.includes(job.state) ?? true);
}
