import { statSync } from "node:fs";
import { basename, isAbsolute, normalize, relative, resolve, sep } from "node:path";
import { Refusal } from "../../wsdl/model/errors.js";
import type { JobDescription, Transfer } from "../../wsdl/model/job-description.js";
import { JOB_FOLDER } from "../../wsdl/model/life-cycle.js";
import { isFolder } from "../../wsdl/model/transfer-urls.js";
import type { Grid } from "../library/api.js";

export interface StageFlags {
  readonly stage?: readonly string[];
  readonly build?: string;
}

/** Uploads the files, and has the job stage them into its directory, which is a folder of its own unless it names one. */
export async function withUploads(grid: Grid, description: JobDescription, flags: StageFlags): Promise<JobDescription> {
  const { stage = [], build } = flags;
  if (stage.length === 0 && build === undefined) return description;
  if (build !== undefined && !statSync(build, { throwIfNoEntry: false })?.isDirectory())
    throw new Refusal("invalid", `--build takes a folder with a makefile, and ${build} is no folder`);
  const sent = new Map<string, Promise<string>>();
  const upload = (path: string): Promise<string> => {
    const source = sent.get(path) ?? grid.upload(path);
    sent.set(path, source);
    return source;
  };
  if (!description.subJobs) return staged(description, flags, upload);
  // A job's own settings take the place of the multi-job's, so each needs its own list.
  const { directory, executable, stageIn } = description;
  const subJobs: JobDescription[] = [];
  for (const own of description.subJobs)
    subJobs.push(await staged({ directory, executable, stageIn, ...own }, flags, upload));
  return { ...description, subJobs };
}

async function staged(
  description: JobDescription,
  { stage = [], build }: StageFlags,
  upload: Grid["upload"],
): Promise<JobDescription> {
  const { directory = JOB_FOLDER, executable = "" } = description;
  const given = [...stage, ...(build === undefined ? [] : [build])];
  const holder = given.find((path) => isWithin(executable, path));
  // The job's new folder cannot hold a program that was not sent.
  const isMissing = directory === JOB_FOLDER && build === undefined && !holder && isLocalProgram(executable);

  const stageIn: Transfer[] = [];
  for (const [name, path] of byName(isMissing ? [...given, executable] : given)) {
    const source = await upload(path);
    const place = `${directory === JOB_FOLDER ? `${JOB_FOLDER}/` : ""}${name.split("/").map(encodeURIComponent).join("/")}`;
    stageIn.push({ source, destination: `file:${place}${isFolder(source) ? "/" : ""}` });
  }
  const program = holder ?? (isMissing ? executable : undefined);
  return {
    ...description,
    directory,
    stageIn: [...stageIn, ...(description.stageIn ?? [])],
    ...(build !== undefined && { build: nameAtSite(build) }),
    ...(program !== undefined && { executable: programAtSite(executable, program, program === build) }),
  };
}

/** A path below the working directory keeps its form, so that the job's arguments keep their meaning. */
function nameAtSite(path: string): string {
  const name = normalize(path).split(sep).filter(Boolean);
  return isAbsolute(path) || name[0] === ".." ? basename(resolve(path)) : name.join("/");
}

function byName(paths: readonly string[]): Map<string, string> {
  const named = new Map<string, string>();
  for (const path of paths) {
    const [name, other] = [nameAtSite(path), named.get(nameAtSite(path))];
    if (other !== undefined && resolve(other) !== resolve(path))
      throw new Refusal("invalid", `${other} and ${path} would both be ${name} at the site; rename one`);
    named.set(name, path);
  }
  return named;
}

/** A bare name is looked for at the site, in the job's directory first. */
function isWithin(executable: string, path: string): boolean {
  return executable.includes("/") && relative(path, executable).split(sep)[0] !== "..";
}

function isLocalProgram(executable: string): boolean {
  return (
    executable.includes("/") && !isAbsolute(executable) && !!statSync(executable, { throwIfNoEntry: false })?.isFile()
  );
}

function programAtSite(executable: string, holder: string, isBuilt: boolean): string {
  const within = relative(holder, executable).split(sep);
  return [".", ...(isBuilt ? [] : [nameAtSite(holder)]), ...within].filter(Boolean).join("/");
}
