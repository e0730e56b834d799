import type { JobFailure } from "../../wsdl/model/job-failure.js";
import type { OutputRange } from "../../wsdl/model/output.js";
import type { Duration, Instant } from "../../wsdl/model/time.js";

export type Environment = Readonly<Record<string, string>>;

/** All that is needed to run a job. Paths, arguments and values may hold `${GLOBUS_…}` variables. */
export interface Launch {
  /** The job's key. It is never used for a second run. */
  readonly key: string;
  /** The value of `${GLOBUS_JOB_ID}`, if that is not the key. */
  readonly jobId?: string;
  readonly account: string;
  readonly executable: string;
  readonly arguments: readonly string[];
  readonly directory?: string;
  readonly stdin?: string;
  readonly stdout?: string;
  readonly stderr?: string;
  readonly libraryPath: readonly string[];
  /** From the job description. */
  readonly environment: Environment;
  /** One entry for each process to start: the site's own variables. They are taken literally, and win. */
  readonly processes: readonly Environment[];
  /** The one process is `mpirun`, which starts this many of the executable. */
  readonly mpiProcesses?: number;
  /** A folder that is built first. */
  readonly build?: string;
  /** Processor time for each process. */
  readonly cpuTime?: Duration;
  /** After this it is not started, and fails with `reservation`. */
  readonly startBy?: Instant;
  /** Processes that are left at this time are killed, also if the service is dead. The run then fails with `wallTime`. */
  readonly deadline?: Instant;
  readonly umask?: number;
  /** Named output files are emptied first, and not appended to. */
  readonly replacesOutput?: boolean;
  /** Runs in place of `executable`, `arguments` and `stdin`. */
  readonly script?: ScriptLaunch;
}

/** A script that runs as TORQUE runs one: from a login shell, by its own `#!` line if it has one. */
export interface ScriptLaunch {
  readonly content: Uint8Array;
  /** Literal, unlike a launch's own. */
  readonly arguments: readonly string[];
  /** The account's own, by default. */
  readonly shell?: string;
  /** Texts that are files while the job runs, each by the variable that holds its path. */
  readonly files: Readonly<Record<string, string>>;
}

/** What a running job's processes have used so far. Memory is in kilobytes. */
export interface RunUsage {
  readonly session: number;
  readonly cpuTime: Duration;
  readonly memory: number;
  readonly virtualMemory: number;
}

export type RunOutcome =
  | {
      readonly kind: "exited";
      /** The first non-zero code in the order of `processes`; 128 + n for signal n. */
      readonly exitCode: number;
      /** Known where the exit was not seen as it happened, such as while the service was down. */
      readonly endedAt?: Instant;
      /** Of all its processes together, where that is known. */
      readonly cpuTime?: Duration;
    }
  | { readonly kind: "failed"; readonly failure: JobFailure };

/** Runs jobs for a site. Every call may be repeated, also by a later process that uses the same state folder. */
export interface Executor {
  /** Throws a `forbidden` Refusal unless jobs can run as this account here. Gives its primary group. */
  checkAccount(account: string): Promise<{ readonly group: string }>;
  /** Starts the job unless it has been started before, and resolves once all of its processes are gone. */
  run(launch: Launch): Promise<RunOutcome>;
  /** Signals the job's whole process tree. A job that has not been started yet never will be. */
  signal(key: string, signal: "SIGTERM" | "SIGKILL"): Promise<void>;
  /** Sends any signal to the job's own processes, without taking it for a wish to end the job. False if it has none. */
  deliver(key: string, signal: NodeJS.Signals): Promise<boolean>;
  /** Of those jobs that are running. */
  measure(keys: readonly string[]): Map<string, RunUsage>;
  /** What the job has written so far, read with its account's rights. Empty at the end of the output. */
  readOutput(launch: Launch, range: OutputRange): Promise<Uint8Array>;
  /** Removes what was kept for a job that has ended. The files that the job named are the user's, and stay. */
  discard(key: string): Promise<void>;
  /** Stops watching. Jobs keep running, and pending calls of `run` never settle. */
  close(): Promise<void>;
}
