import { posix } from "node:path";
import type { Script, Slots } from "../../../wsdl/model/batch.js";
import { SECOND } from "../../../wsdl/model/time.js";
import type { Environment } from "../executor.js";
import type { JobRecord, Run, StartedJob } from "../records.js";

/** With -V, a job that a job submits would take these for its own. */
const OF_ANOTHER_JOB = /^(?:PBS_(?:ARRAYID|ARRAY_INDEX|GPUFILE|WALLTIME)|GRIDSLOT_(?:RESERVATION_ID|BIND_.*))$/;

/** A member's has its index at the end. */
export function nameOf(job: JobRecord): string {
  return job.index === undefined ? baseNameOf(job) : `${baseNameOf(job)}-${job.index}`;
}

export function baseNameOf({ batch, description: { executable = "" } }: JobRecord): string {
  return batch?.name ?? (posix.basename(executable).replace(/[\s\p{C}]/gu, "_") || "STDIN");
}

/** Those that are known before the job starts. */
function submissionVariables(job: JobRecord, script: Script): Environment {
  return {
    ...Object.fromEntries(Object.entries(script.variables).filter(([name]) => !OF_ANOTHER_JOB.test(name))),
    PBS_JOBID: job.id,
    PBS_JOBNAME: nameOf(job),
    PBS_QUEUE: job.credentials.class,
    ...(job.index !== undefined && { PBS_ARRAYID: `${job.index}`, PBS_ARRAY_INDEX: `${job.index}` }),
  };
}

export function pbsVariables(job: StartedJob, script: Script): Environment {
  const { slots, booking } = job.run;
  return {
    ...submissionVariables(job, script),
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

/** The job with its two output files worked out. A variable that it does not have stays as it was typed. */
export function withOutputPaths(job: JobRecord, script: Script): JobRecord {
  const home = script.variables.PBS_O_HOME;
  const variables = new Map(Object.entries({ HOME: home, USER: job.account, ...submissionVariables(job, script) }));
  const pathOf = (typed = "", letter: "o" | "e"): string => {
    const defaultName = `${baseNameOf(job).replaceAll("/", "_")}.${letter}${job.number}`;
    const expanded = typed.replace(
      /\$(?:(\w+)|\{(\w+)\})/g,
      (whole, bare?: string, braced?: string) => variables.get(bare ?? braced ?? "") ?? whole,
    );
    const isFolder = expanded === "" || expanded.endsWith("/");
    // Members must not write over each other, unless it is to nowhere.
    const isItsOwn =
      !isFolder && (/\$\{?PBS_(?:ARRAYID|ARRAY_INDEX|JOBID)\b/.test(typed) || expanded.startsWith("/dev/null"));
    const path =
      (isFolder ? expanded + defaultName : expanded) + (job.index === undefined || isItsOwn ? "" : `-${job.index}`);
    return path.startsWith("/") ? path : `${(variables.get("PBS_O_WORKDIR") ?? "").replace(/\/$/, "")}/${path}`;
  };
  const { outputPath, errorPath, join } = job.batch ?? {};
  const [stdout, stderr] = [pathOf(outputPath, "o"), pathOf(errorPath, "e")];
  const paths = { stdout: join === "eo" ? stderr : stdout, stderr: join === "oe" ? stdout : stderr };
  return { ...job, description: { ...job.description, ...paths } };
}
