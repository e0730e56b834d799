import { definedOnly } from "../../model/defined-only.js";
import type { JobDescription, Transfer } from "../../model/job-description.js";
import { JOB_FOLDER } from "../../model/life-cycle.js";
import { pathIn } from "../../model/transfer-urls.js";

const isRemote = (path: string): boolean => /^(?!file:)[a-z][\w+.-]*:\/\//i.test(path);

/** A job has a folder of its own once a file is staged into it. */
export function withScratch(job: JobDescription): JobDescription {
  const { stageIn = [] } = job;
  if (stageIn.some(({ destination }) => destination.includes(JOB_FOLDER))) return job;
  return { ...job, stageIn: [{ source: "file:///dev/null", destination: `${JOB_FOLDER}/.keep` }, ...stageIn] };
}

/** In RSL the program and the standard streams may be URLs. They become files in the job's folder, which are staged. */
export function withUrlsStaged(job: JobDescription, common: JobDescription = {}): JobDescription {
  const [inward, outward]: [Transfer[], Transfer[]] = [[], []];
  const staged = (url: string | undefined, name: string, isInput: boolean): string | undefined => {
    if (url === undefined || !isRemote(url)) return url && pathIn(url);
    const path = `${JOB_FOLDER}/${name}`;
    if (isInput) inward.push({ source: url, destination: path });
    else outward.push({ source: path, destination: url });
    return path;
  };
  // Some programs go by the name that they are called by.
  const program = /\/(\w[\w.+-]*)$/.exec(job.executable ?? "")?.[1] ?? "program";
  const stdout = staged(job.stdout, ".stdout", false);
  const files = {
    executable: staged(job.executable, program, true),
    stdin: staged(job.stdin, ".stdin", true),
    stdout,
    stderr: job.stderr === job.stdout ? stdout : staged(job.stderr, ".stderr", false),
  };
  const [stageIn, stageOut] = [
    [...inward, ...(job.stageIn ?? [])],
    [...outward, ...(job.stageOut ?? [])],
  ];
  // A job's own list takes the place of the multi-job's, and so has to hold that too.
  const own = definedOnly({
    ...job,
    ...files,
    stageIn: stageIn.length > 0 ? [...(common.stageIn ?? []), ...stageIn] : undefined,
    stageOut: stageOut.length > 0 ? [...(common.stageOut ?? []), ...stageOut] : undefined,
  });
  const whole = outward.length > 0 ? withScratch(own) : own;
  return definedOnly({ ...whole, subJobs: job.subJobs?.map((subJob) => withUrlsStaged(subJob, whole)) });
}
