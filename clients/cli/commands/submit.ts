import type { Command } from "commander";
import { definedOnly } from "../../../wsdl/model/defined-only.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { SECOND, type Duration } from "../../../wsdl/model/time.js";
import type { Grid, Job } from "../../library/api.js";
import { assignments, duration, list, someText } from "../arguments.js";
import { exitAs, followOutput } from "../follow.js";
import { describedNeeds, withNeedOptions, type NeedFlags } from "../job-flags.js";
import { EXIT_INTERRUPTED, isBrokenPipe, report, reportError, tell } from "../report.js";
import { isId, remoteCommand, reservationNamed, withGrid, type EndpointFlags } from "../session.js";
import { withUploads, type StageFlags } from "../stage-flags.js";
import { jobJson, when } from "../views.js";

const EXPLAIN_WAIT_AFTER = 2 * SECOND;

interface SubmitFlags extends EndpointFlags, NeedFlags, StageFlags {
  readonly batch?: boolean;
  readonly reservation?: string;
  readonly earlyStart?: boolean;
  readonly delegate?: Duration;
  readonly jobId?: string;
  readonly env?: Record<string, string>;
  readonly directory?: string;
  readonly stdin?: string;
  readonly stdout?: string;
  readonly stderr?: string;
}

export function addSubmitCommand(program: Command): void {
  withNeedOptions(remoteCommand(program, "submit", "run a job, show its output, and exit with its code"))
    .usage("[options] (-f <file> | -r <rsl> | -- <command...>)")
    .argument("[command...]", "a program at the site, and its arguments; no shell reads them")
    .option("--reservation <id>", "run in this reservation; a handle will do too")
    .option("--early-start", "start before the reservation opens if processors are idle")
    .option("--env <name=value>", "set a variable (repeatable)", assignments)
    .option(
      "--directory <path>",
      "where to run, at the site (default: the account's home, or a new folder with --stage)",
    )
    .option("--stdin <path>", "a file at the site to read")
    .option("--stdout <path>", "a file at the site to append to")
    .option("--stderr <path>", "a file at the site to append to")
    .option("--stage <path>", "upload a local file or folder to the job's directory (repeatable)", list)
    .option("--build <folder>", "upload these sources, and run make on them where the job lands", someText)
    .option(
      "--delegate <lifetime>",
      "give the job a proxy of yours, for X509_USER_PROXY and GridFTP, like 12h",
      duration,
    )
    .option("--job-id <id>", "makes it safe to repeat: the same id gives the first job again", someText)
    .option("-b, --batch", "print the handle, and do not wait")
    .option("--json", "print the job's status, in place of its output or handle")
    .action(async (command: string[], flags: SubmitFlags) => {
      const description = await describe(command, flags);
      await withGrid(flags, (grid) => submit(grid, description, flags));
    });
}

async function describe([executable, ...rest]: string[], flags: SubmitFlags): Promise<JobDescription> {
  if ((executable === undefined) === ((flags.file ?? flags.rsl) === undefined)) {
    throw new Refusal("invalid", "give either a job description, with -f FILE or -r RSL, or a command, after --");
  }
  const base = await describedNeeds(flags);
  const { directory, stdin, stdout, stderr, earlyStart, env } = flags;
  const command = executable === undefined ? {} : { executable, arguments: rest };
  const environment = env && { ...base.environment, ...env };
  return { ...base, ...command, ...definedOnly({ directory, stdin, stdout, stderr, earlyStart, environment }) };
}

async function submit(grid: Grid, description: JobDescription, flags: SubmitFlags): Promise<void> {
  const reservationId =
    flags.reservation === undefined ? description.reservationId : await idOf(grid, flags.reservation);
  const credential = flags.delegate === undefined ? undefined : await grid.delegate({ lifetime: flags.delegate });
  const jobCredentialEndpoint = credential?.endpoint ?? description.jobCredentialEndpoint;
  const job = await grid.submit(
    { ...(await withUploads(grid, description, flags)), reservationId, jobCredentialEndpoint },
    { submissionId: flags.jobId },
  );
  if (flags.batch) report(flags, flags.json && jobJson(await job.status(), job.handle), () => job.handle);
  else await follow(job, description, flags);
}

async function follow(job: Job, description: JobDescription, flags: SubmitFlags): Promise<void> {
  const stopWatching = [cancelOnInterrupt(job), explainLongWait(job)];
  try {
    if (!flags.json) await followOutput(job, description);
    const status = await job.wait();
    report(flags, jobJson(status, job.handle), () => "");
    exitAs(status);
  } catch (error) {
    reportError(error);
    if (isBrokenPipe(error)) await job.cancel();
    else tell(`the job's handle is ${job.handle}`);
  } finally {
    for (const stop of stopWatching) stop();
  }
}

/** An id is passed on as it is: the reservation may be someone else's, shared with us but not ours to read. */
async function idOf(grid: Grid, name: string): Promise<string> {
  if (isId(name.trim())) return name;
  const { id } = await (await reservationNamed(grid, name)).status();
  if (id === undefined) throw new Refusal("invalid", "that reservation has nothing booked");
  return id;
}

function cancelOnInterrupt(job: Job): () => void {
  const cancel = (): void => {
    tell("cancelling the job; interrupt again to leave at once");
    process.once("exit", () => (process.exitCode = EXIT_INTERRUPTED));
    job.cancel().catch(reportError);
  };
  process.once("SIGINT", cancel);
  return () => process.off("SIGINT", cancel);
}

/** Only for a person: a script's standard error should hold the job's alone. */
function explainLongWait(job: Job): () => void {
  const explain = async (): Promise<void> => {
    const { id, waitReason, expectedStart } = await job.status();
    const start = when(expectedStart);
    if (waitReason) tell(`job ${id} waits: ${waitReason}${start ? `; it should start at ${start}` : ""}`);
  };
  const timer = process.stderr.isTTY
    ? setTimeout(() => void explain().catch(() => undefined), EXPLAIN_WAIT_AFTER)
    : undefined;
  return () => clearTimeout(timer);
}
