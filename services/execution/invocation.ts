import { machine, release, type } from "node:os";
import { Refusal } from "../../wsdl/model/errors.js";
import { SECOND } from "../../wsdl/model/time.js";
import { globusLocation } from "../../wsdl/package-files.js";
import type { Environment, Launch } from "../scheduler/executor.js";
import { isOwnAccount, type Account } from "./accounts.js";

/** Absolute, except for an executable that is still to be looked for. */
export interface JobPaths {
  readonly directory: string;
  readonly executable: string;
  readonly stdin?: string;
  readonly stdout?: string;
  readonly stderr?: string;
  readonly build?: string;
}

/** A launch with its variables replaced and its defaults filled in. From here on, all text is literal. */
export interface Invocation {
  readonly paths: JobPaths;
  /** Where the executable may be, in order of preference. */
  readonly candidates: readonly string[];
  /** Where it may be in the build, which is tried first. */
  readonly inBuild?: string;
  /** A command that is given the executable and its arguments, and starts them. */
  readonly launcher: readonly string[];
  readonly arguments: readonly string[];
  /** What the processes have in common. */
  readonly environment: Environment;
  /** What each process has on top of that. */
  readonly processes: readonly Environment[];
  readonly cpuSeconds?: number;
  readonly umask?: number;
  readonly replacesOutput?: boolean;
}

const DEFAULT_PATH = "/usr/local/bin:/usr/bin:/bin";

// Just under what Linux passes to a program: 128 KiB for one string, and by default 2 MiB for all.
const MAX_STRING_BYTES = 131_000;
const MAX_TOTAL_BYTES = 2_000_000;
const OVERHEAD_BYTES_PER_STRING = 24;

/** Throws an `invalid` Refusal if the launch holds text that no program can be given. */
export function resolveLaunch(
  launch: Launch,
  account: Account,
  scratchDirectory: string,
  mpirun: readonly string[] = ["mpirun"],
): Invocation {
  const place = { jobId: launch.jobId ?? launch.key, directory: launch.directory };
  const { variables, directory, expand, locate } = pathsOf(place, account, scratchDirectory);

  const environment: Record<string, string> = {
    ...loginEnvironment(account),
    ...variables,
    ...Object.fromEntries(Object.entries(launch.environment).map(([name, value]) => [name, expand(value)])),
  };
  const libraries = [...launch.libraryPath.map(locate), environment.LD_LIBRARY_PATH].filter(Boolean);
  if (libraries.length > 0) environment.LD_LIBRARY_PATH = libraries.join(":");

  const executable = expand(launch.executable);
  const isBareName = !executable.includes("/");
  const searchPath = launch.processes[0]?.PATH ?? environment.PATH ?? "";
  const folders = isBareName ? searchPath.split(":").map((folder) => under(directory, folder)) : [];

  const invocation: Invocation = {
    paths: {
      directory,
      executable: isBareName ? executable : under(directory, executable),
      stdin: launch.stdin ? locate(launch.stdin) : undefined,
      stdout: launch.stdout ? locate(launch.stdout) : undefined,
      stderr: launch.stderr ? locate(launch.stderr) : undefined,
      build: launch.build ? locate(launch.build) : undefined,
    },
    candidates: [directory, ...folders].map((folder) => under(folder, executable)),
    inBuild: launch.build && !executable.startsWith("/") ? executable : undefined,
    launcher: launch.mpiProcesses === undefined ? [] : [...mpirun, "-np", `${launch.mpiProcesses}`],
    arguments: launch.arguments.map(expand),
    environment,
    processes: launch.processes,
    umask: launch.umask,
    replacesOutput: launch.replacesOutput,
    cpuSeconds: launch.cpuTime === undefined ? undefined : Math.max(1, Math.ceil(launch.cpuTime / SECOND)),
  };
  checkPassable(invocation);
  return invocation;
}

/** How a job's text becomes literal, the same for its processes and for its staging. */
export interface Paths {
  readonly variables: Environment;
  readonly directory: string;
  readonly expand: (text: string) => string;
  /** Also makes it absolute. */
  readonly locate: (path: string) => string;
}

export function pathsOf(
  job: { readonly jobId: string; readonly directory?: string },
  account: Account,
  scratchDirectory: string,
): Paths {
  const variables = globusVariables(job.jobId, account, scratchDirectory);
  const expand = (text: string): string => substitute(text, variables);
  // Not /tmp: the directory is searched for the executable, and anyone could plant one there.
  const home = account.homeExists ? account.home : "/";
  const directory = job.directory ? under(home, expand(job.directory)) : home;
  return { variables, directory, expand, locate: (path) => under(directory, expand(path)) };
}

/** The `NAME=value` strings of an environment. */
export function assignments(environment: Environment): string[] {
  return Object.entries(environment).map(([name, value]) => `${name}=${value}`);
}

function globusVariables(key: string, account: Account, scratchDirectory: string): Environment {
  const variables = {
    GLOBUS_USER_HOME: account.home,
    GLOBUS_USER_NAME: account.name,
    GLOBUS_LOCATION: globusLocation(),
    GLOBUS_JOB_ID: key,
  };
  return { ...variables, GLOBUS_SCRATCH_DIR: substitute(scratchDirectory, variables) };
}

/** RSL has these. They are replaced in a job's text, and are not in its environment. */
const HOST_VARIABLES: Environment = {
  GLOBUS_HOST_CPUTYPE: machine(),
  GLOBUS_HOST_MANUFACTURER: "unknown",
  GLOBUS_HOST_OSNAME: type(),
  GLOBUS_HOST_OSVERSION: release(),
};

function substitute(text: string, variables: Environment): string {
  return text.replace(/\$\{(GLOBUS_\w+)\}/g, (typed, name: string) => variables[name] ?? HOST_VARIABLES[name] ?? typed);
}

function loginEnvironment(account: Account): Environment {
  return {
    HOME: account.home,
    USER: account.name,
    LOGNAME: account.name,
    SHELL: account.shell,
    PATH: (isOwnAccount(account) ? process.env.PATH : undefined) ?? DEFAULT_PATH,
  };
}

/** Joins without normalising: after a symbolic link, only the kernel knows where `..` leads. */
function under(folder: string, path: string): string {
  if (path.startsWith("/")) return path;
  return folder.endsWith("/") ? folder + path : `${folder}/${path}`;
}

function checkPassable(invocation: Invocation): void {
  if (invocation.processes.length === 0) throw new Refusal("invalid", "the job has no process to start");
  for (const [attribute, path = ""] of Object.entries<string | undefined>({ ...invocation.paths })) {
    checkedSize(`the ${attribute}`, path);
  }
  const argumentBytes = invocation.arguments.reduce(
    (sum, argument, index) => sum + checkedSize(`argument ${index + 1}`, argument),
    0,
  );
  const sharedBytes = argumentBytes + checkedEnvironmentSize(invocation.environment);
  if (invocation.processes.some((own) => sharedBytes + checkedEnvironmentSize(own) > MAX_TOTAL_BYTES)) {
    throw new Refusal("invalid", `the arguments and environment take over ${MAX_TOTAL_BYTES} bytes; use a file`);
  }
}

function checkedEnvironmentSize(environment: Environment): number {
  return Object.entries(environment).reduce((sum, [name, value]) => {
    const what = `environment variable ${JSON.stringify(name)}`;
    if (name === "" || name.includes("=")) throw new Refusal("invalid", `${what} needs a name, without "=" in it`);
    return sum + checkedSize(what, `${name}=${value}`);
  }, 0);
}

function checkedSize(what: string, text: string): number {
  const bytes = Buffer.byteLength(text);
  if (text.includes("\0")) throw new Refusal("invalid", `${what} holds a NUL character`);
  if (bytes > MAX_STRING_BYTES) throw new Refusal("invalid", `${what} is over ${MAX_STRING_BYTES} bytes; use a file`);
  return bytes + OVERHEAD_BYTES_PER_STRING;
}
