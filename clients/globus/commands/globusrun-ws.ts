import type { JobStatus } from "../../../wsdl/model/job.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { refuseUnsupported } from "../../../wsdl/model/job-support.js";
import type { RemoteJob } from "../../library/remote-job.js";
import type { Command, Session } from "../command.js";
import { destroyOwnCredentials, ownCredentials } from "../delegation.js";
import { appendingTo, monitor, ownStream, type Progress, type Sinks } from "../monitor.js";
import { UsageError, type Options } from "../options.js";
import { describedJob, eprOf, submit, writeLine } from "../ws-submission.js";

/** Globus's -1. */
const EXIT_FAILED = 255;

export const command: Command = {
  usage:
    "-submit [options] (-f FILE | -c PROGRAM [ARG…]) | -validate -f FILE | (-monitor | -status | -kill | -release) -j FILE",
  flags: [
    ["-submit", "submit a job and, unless -b is given, monitor it"],
    ["-validate", "read the job, and send nothing"],
    ["-monitor", "follow a job to its end, destroy it, and exit with its code"],
    ["-status", "print a job's state"],
    ["-kill", "cancel a job and destroy it"],
    ["-release", "let a job go past its holdState"],
    ["-f -job-description-file FILE", "GT4 XML, RSL or JSDL"],
    ["-c -job-command PROGRAM …", "a program and its arguments; it comes last"],
    ["-j -job-epr-file FILE", "the job, as -o or -b wrote it"],
    ["-o -job-epr-output-file FILE", "write the job's endpoint reference there"],
    ["-F -factory CONTACT", "host[:port] or a URL (default: the job's own, $GRIDSLOT_URL, localhost:8443)"],
    ["-Ft -factory-type TYPE", "PBS (the default), Fork or Multi"],
    ["-Ff -factory-epr-file FILE", "the factory's endpoint reference"],
    ["-b -batch", "print the endpoint reference, and do not wait"],
    ["-s -streaming", "show the job's output"],
    ["-so -streaming-out -stdout-file FILE", "append its standard output there"],
    ["-se -streaming-err -stderr-file FILE", "append its standard error there"],
    ["-q -quiet", "print no progress"],
    ["-n -no-cleanup", "an interrupt leaves the job running"],
    ["-I -submission-id ID", "the same ID gives the first job again"],
    ["-If -submission-id-file FILE", "read that ID from a file"],
    ["-Io -submission-id-output-file FILE", "write the ID there"],
    ["-J -job-delegate", "delegate a proxy for the job"],
    ["-S -staging-delegate", "delegate a proxy for its transfers, if it has any"],
    ["-Jf -job-credential-file FILE", "use this delegated credential for the job"],
    ["-Sf -staging-credential-file FILE", "and this for staging"],
    ["-Tf -transfer-credential-file FILE", "and this for each transfer"],
    ["-term -termination TIME", 'when the job is destroyed: +HH:MM or "mm/dd/yyyy HH:MM" (default: +24:00)'],
    ["-T -http-timeout MILLISECONDS", "how long to wait for each reply"],
    ["-host -host-authz", "check the service's certificate against its host name, as is always done"],
    ["-p -private", "encrypt, as is always done"],
    ...[
      "-self -self-authz",
      "-subject -subject-authz NAME",
      "-dbg -debug",
      "-ipv6 -allow-ipv6",
      "-passive",
      "-nodcau",
    ].map((syntax) => [syntax] as const),
  ],
  exitCodeFor: () => EXIT_FAILED,

  async run(options, session) {
    options.refuseOperandsFrom(0);
    session.isQuiet = options.has("-quiet");
    session.timeout = options.count("-http-timeout");
    const mode = options.oneOf("-submit", "-validate", "-monitor", "-status", "-kill", "-release");
    if (!mode) throw new UsageError("say what to do, such as -submit");
    if (mode === "-submit") return submitted(options, session);
    if (mode === "-validate") {
      refuseUnsupported(await describedJob(options, session));
      return undefined;
    }
    const path = options.value("-job-epr-file");
    if (path === undefined) throw new UsageError(`${mode} needs -j FILE`);
    const job = await session.jobInFile(path);
    if (mode === "-monitor") return monitored(job, await sinksIn(options), options, session);
    if (mode === "-release") await job.release();
    else if (mode === "-status") {
      const status = await job.status();
      session.print(stateLine(status));
      tellFailure(status, session);
    } else {
      const { description } = await session.step("Requesting original job description", () => job.status());
      await destroy(job, description, session);
    }
    return undefined;
  },
};

async function submitted(options: Options, session: Session): Promise<number | undefined> {
  const sinks = await sinksIn(options);
  const job = await submit(options, session, sinks.stdout !== undefined);
  const path = options.value("-job-epr-output-file");
  if (path !== undefined) {
    await writeLine(path, eprOf(job)).catch((error: unknown) => {
      session.complain(`the job was submitted, and its handle is ${job.handle}`);
      throw error;
    });
  }
  if (!options.has("-batch")) return monitored(job, sinks, options, session);
  if (!session.isQuiet) session.print(eprOf(job));
  return undefined;
}

async function sinksIn(options: Options): Promise<Sinks> {
  if (!options.has("-streaming", "-stdout-file", "-stderr-file")) return {};
  const [out, error] = [options.value("-stdout-file"), options.value("-stderr-file")];
  return {
    stdout: out === undefined ? ownStream("stdout") : await appendingTo(out),
    stderr: error === undefined ? ownStream("stderr") : await appendingTo(error),
  };
}

async function monitored(
  job: RemoteJob,
  sinks: Sinks,
  options: Options,
  session: Session,
): Promise<number | undefined> {
  const onChange = (progress: Progress): void => session.say(stateLine(progress));
  const status = await monitor(job, session, { sinks, onChange, cancelsOnInterrupt: !options.has("-no-cleanup") });
  tellFailure(status, session);
  await destroy(job, status.description, session);
  return status.failure ? status.exitCode || EXIT_FAILED : status.exitCode;
}

async function destroy(job: RemoteJob, description: JobDescription, session: Session): Promise<void> {
  await session.step("Destroying job", () => job.destroy());
  if (ownCredentials(description).length > 0)
    await session.step("Cleaning up any delegated credentials", () => destroyOwnCredentials(description, session));
}

function stateLine({ state, held }: Progress): string {
  return `Current job state: ${state}${held ? "-Hold" : ""}`;
}

function tellFailure({ failure }: JobStatus, session: Session): void {
  if (failure) session.complain(`Job failed: ${failure.message}`);
}
