import type { JobFailure } from "../../../wsdl/model/job-failure.js";
import type { OutputStream } from "../../../wsdl/model/output.js";
import type { JobPaths } from "../invocation.js";

const PROBLEMS = {
  missing: ["invalidPath", "does not exist"],
  notOnPath: ["invalidPath", "is neither in the job's directory nor on its PATH"],
  noFolder: ["invalidPath", "is in a directory that does not exist"],
  notFolder: ["invalidPath", "is not a directory"],
  notFile: ["invalidPath", "is not a file"],
  noInterpreter: ["invalidPath", "has a #! line whose interpreter cannot be run; check its path and the line ends"],
  noMpirun: ["execution", "cannot be started as an MPI job: the site has no mpirun on the job's PATH"],
  notBuilt: ["execution", "could not be built; the job's stderr has make's output"],
  notExecutable: ["permissions", "is not executable by the job's account"],
  denied: ["permissions", "cannot be opened by the job's account"],
} as const satisfies Record<string, readonly [JobFailure["kind"], string]>;

const REFUSED = new RegExp(
  `^refused (directory|executable|stdin|stdout|stderr|build) (${Object.keys(PROBLEMS).join("|")})$`,
  "m",
);

/** What the runner script says about a job's start, a line at a time, among any complaints of the tools it uses. */
export class RunnerReport {
  constructor(private readonly text: string) {}

  /** All files are open, and the processes are being started. */
  get hasStarted(): boolean {
    return /^started$/m.test(this.text);
  }

  /** The last word of a tool that failed before the start. */
  get complaint(): string | undefined {
    return this.text.split("\n").findLast((line) => line !== "" && !line.startsWith("size "));
  }

  /** Undefined unless the stream goes to a regular file that the job named. */
  sizeAtLaunch(stream: OutputStream): number | undefined {
    const size = new RegExp(`^size ${stream} (\\d{1,15})$`, "m").exec(this.text)?.[1];
    return size === undefined ? undefined : Number(size);
  }

  /** Which of the job's paths kept it from running, if one did. */
  failure(paths: JobPaths): JobFailure | undefined {
    const match = REFUSED.exec(this.text);
    if (!match) return undefined;
    const attribute = match[1] as keyof JobPaths;
    const [kind, explanation] = PROBLEMS[match[2] as keyof typeof PROBLEMS];
    const path = paths[attribute] ?? "/dev/null";
    return { kind, message: `${attribute} ${JSON.stringify(path)} ${explanation}`, attribute, path };
  }
}
