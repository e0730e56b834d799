import { posix } from "node:path";
import type { Script, Slots } from "../../../wsdl/model/batch.js";
import { SECOND } from "../../../wsdl/model/time.js";
import { expandedPath } from "../../../wsdl/text/path-variables.js";
import type { Environment } from "../executor.js";
import type { JobRecord, Run, StartedJob } from "../records.js";
import { MAX_PATH_BYTES, refuseIfUnusable } from "./limits.js";

/** With -V, a job that a job submits would take these for its own. */
const OF_ANOTHER_JOB = /^(?:PBS_(?:ARRAYID|ARRAY_INDEX|GPUFILE|WALLTIME)|GRIDSLOT_(?:RESERVATION_ID|BIND_.*))$/;

/** A member's has its index at the end. */
export function nameOf(job: JobRecord): string {
  return job.index === undefined ? baseNameOf(job) : `${baseNameOf(job)}-${job.index}`;
}

export function baseNameOf({ batch, part, description: { executable = "" } }: JobRecord): string {
  if (part?.isErrand) return "staging";
  return batch?.name ?? (posix.basename(executable).replace(/[\s\p{C}]/gu, "_") || "STDIN");
}

/** Those that are known before the job starts. */
function identityOf(job: JobRecord): Environment {
  return {
    PBS_JOBID: job.id,
    PBS_JOBNAME: nameOf(job),
    PBS_QUEUE: job.credentials.class,
    ...(job.index !== undefined && { PBS_ARRAYID: `${job.index}`, PBS_ARRAY_INDEX: `${job.index}` }),
  };
}

export function pbsVariables(job: StartedJob, script: Script): Environment {
  const { slots, booking } = job.run;
  return {
    ...Object.fromEntries(Object.entries(script.variables).filter(([name]) => !OF_ANOTHER_JOB.test(name))),
    ...identityOf(job),
    PBS_ENVIRONMENT: "PBS_BATCH",
    PBS_NUM_NODES: `${slots.length}`,
    PBS_NUM_PPN: `${slots[0]?.processors.length ?? 0}`,
    PBS_NP: `${slots.flatMap(({ processors }) => processors).length}`,
    PBS_WALLTIME: `${Math.ceil((job.wallTime ?? booking.end - booking.start) / SECOND)}`,
    PBS_NODENUM: "0",
    PBS_VNODENUM: "0",
    PBS_TASKNUM: "1",
  };
}

export function pbsFiles({ slots }: Run): Record<string, string> {
  const lines = (of: (it: Slots) => string[]): string => slots.flatMap(of).join("");
  return {
    PBS_NODEFILE: lines(({ node, processors }) => processors.map(() => `${node}\n`)),
    PBS_GPUFILE: lines(({ node, gpus }) => gpus.map((gpu) => `${node}-gpu${gpu}\n`)),
  };
}

/** The job with its two output files worked out. A path that could never be written, or shown, is refused. */
export function withOutputPaths(job: JobRecord, script: Script): JobRecord {
  const { variables } = script;
  const identity = new Map(Object.entries(identityOf(job)));
  const defaults = new Map(Object.entries({ HOME: variables.PBS_O_HOME, USER: job.account }));
  const valueOf = (name: string): string | undefined => {
    const given = Object.hasOwn(variables, name) && !OF_ANOTHER_JOB.test(name) ? variables[name] : undefined;
    // Enough of a huge one to be refused, however often the path names it.
    return (identity.get(name) ?? given ?? defaults.get(name))?.slice(0, MAX_PATH_BYTES + 1);
  };
  const pathOf = (typed = "", letter: "o" | "e"): string => {
    const expanded = expandedPath(typed, valueOf);
    const isFolder = expanded === "" || expanded.endsWith("/");
    // Members must not write over each other, unless it is to nowhere.
    const isItsOwn =
      !isFolder && (/\$\{?PBS_(?:ARRAYID|ARRAY_INDEX|JOBID)\b/.test(typed) || expanded.startsWith("/dev/null"));
    const path = isFolder ? expanded + defaultName(job, letter) : expanded;
    return inWorkDirectory(isItsOwn ? path : withIndex(path, job), script);
  };
  const { outputPath, errorPath, join } = job.batch ?? {};
  const [stdout, stderr] = [pathOf(outputPath, "o"), pathOf(errorPath, "e")];
  const paths = { stdout: join === "eo" ? stderr : stdout, stderr: join === "oe" ? stdout : stderr };
  Object.values(paths).forEach(refuseIfUnusable);
  return { ...job, description: { ...job.description, ...paths } };
}

export function defaultOutputPath(job: JobRecord, script: Script, letter: "o" | "e"): string {
  return inWorkDirectory(withIndex(defaultName(job, letter), job), script);
}

function defaultName(job: JobRecord, letter: "o" | "e"): string {
  return `${baseNameOf(job).replaceAll("/", "_")}.${letter}${job.number}`;
}

function withIndex(path: string, { index }: JobRecord): string {
  return index === undefined ? path : `${path}-${index}`;
}

function inWorkDirectory(path: string, { variables }: Script): string {
  return path.startsWith("/") ? path : `${(variables.PBS_O_WORKDIR ?? "").replace(/\/$/, "")}/${path}`;
}
