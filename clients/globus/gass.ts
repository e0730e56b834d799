import { Refusal } from "../../wsdl/model/errors.js";
import type { JobDescription } from "../../wsdl/model/job-description.js";
import type { OutputStream } from "../../wsdl/model/output.js";
import type { Grid } from "../library/api.js";
import { appendingTo, ownStream, type Sinks } from "./monitor.js";

// GT2's client ran a GASS server, through which a job reached the client's files. Here the client sends and fetches them.

/** The value of `$(GLOBUSRUN_GASS_URL)`. It never leaves the client. */
export const GASS_URL = "gass://globusrun";

const OWN_STREAMS = new Map<string, OutputStream>([
  ["/dev/stdout", "stdout"],
  ["/dev/stderr", "stderr"],
]);

/** As in GASS, `/./` starts at the working directory. */
function localPath(url: string | undefined): string | undefined {
  return url?.startsWith(`${GASS_URL}/`)
    ? url.slice(GASS_URL.length).replace(/^\/+(?=\.\/)|^\/+(?=\/)/, "")
    : undefined;
}

/** Output that is for the client, or for no named file, is kept with the job and read from there. */
export async function withOutputFetched(job: JobDescription, mayWrite: boolean): Promise<[JobDescription, Sinks]> {
  const sinks: Sinks = {};
  const kept = (one: JobDescription): JobDescription => ({
    ...one,
    ...(localPath(one.stdout) !== undefined && { stdout: undefined }),
    ...(localPath(one.stderr) !== undefined && { stderr: undefined }),
    subJobs: one.subJobs?.map(kept),
  });
  for (const stream of ["stdout", "stderr"] as const) {
    const places = (job.subJobs ?? [job]).map((one) => one[stream] ?? job[stream] ?? `${GASS_URL}/dev/${stream}`);
    const [path, another] = new Set(places.flatMap((place) => localPath(place) ?? []));
    if (path === undefined) continue;
    if (another !== undefined)
      throw new Refusal("unsupported", `the jobs of a + must send their ${stream} to one local place`);
    const own = OWN_STREAMS.get(path);
    if (!own && !mayWrite)
      throw new Refusal("forbidden", `${stream} goes to the local file ${path}; allow that with -w`);
    sinks[stream] = own ? ownStream(own) : await appendingTo(path);
  }
  return [kept(job), sinks];
}

/** Sends the local files that the job stages in. */
export async function withUploads(job: JobDescription, upload: Grid["upload"]): Promise<JobDescription> {
  const [stageIn, subJobs] = [[...(job.stageIn ?? [])], [...(job.subJobs ?? [])]];
  for (const [index, transfer] of stageIn.entries()) {
    const path = localPath(transfer.source);
    if (path !== undefined) stageIn[index] = { ...transfer, source: await upload(path) };
  }
  for (const [index, subJob] of subJobs.entries()) subJobs[index] = await withUploads(subJob, upload);
  const sent = { ...job, ...(job.stageIn && { stageIn }), ...(job.subJobs && { subJobs }) };
  if (!JSON.stringify(sent).includes(GASS_URL)) return sent;
  throw new Refusal(
    "unsupported",
    "$(GLOBUSRUN_GASS_URL) works only in executable, stdin, stdout, stderr and the sources of file_stage_in",
  );
}
