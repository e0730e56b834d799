import type { Command } from "commander";
import { hasEnded, type JobStatus } from "../../../wsdl/model/job.js";
import { SECOND } from "../../../wsdl/model/time.js";
import type { Job } from "../../library/api.js";
import { copyOutput, exitAs } from "../follow.js";
import { report, reportError, table, tell } from "../report.js";
import { JOB_NAME, jobNamed, remoteCommand, withGrid, type EndpointFlags } from "../session.js";
import { commandLine, jobJson, jobText, toTheSecond } from "../views.js";

const CANCEL_PATIENCE = 30 * SECOND;
const COMMAND_WIDTH = 60;

interface OutputFlags extends EndpointFlags {
  readonly stderr?: boolean;
  readonly follow?: boolean;
}

export function addJobCommands(program: Command): void {
  remoteCommand(program, "status", "show a job: its state, why it waits, and when it should start")
    .argument("<job>", JOB_NAME)
    .option("--json", "print JSON")
    .action((name: string, flags: EndpointFlags) =>
      withEach([name], flags, async (job) => {
        const status = await job.status();
        report(flags, jobJson(status, job.handle), () => jobText(status, job.handle));
      }),
    );

  remoteCommand(program, "wait", "wait until a job ends, and exit with its code")
    .argument("<job>", JOB_NAME)
    .option("--json", "print its last status")
    .action((name: string, flags: EndpointFlags) =>
      withEach([name], flags, async (job) => {
        const status = await job.wait();
        report(flags, jobJson(status, job.handle), () => "");
        exitAs(status);
      }),
    );

  remoteCommand(program, "output", "print what a job has written")
    .argument("<job>", JOB_NAME)
    .option("--stderr", "its standard error, not its standard output")
    .option("--follow", "go on until the job ends")
    .action((name: string, flags: OutputFlags) =>
      withEach([name], flags, (job) =>
        copyOutput(job.output(flags.stderr ? "stderr" : "stdout", { follow: flags.follow }), process.stdout),
      ),
    );

  remoteCommand(program, "cancel", "end jobs, and keep their status and output")
    .argument("<job...>", JOB_NAME)
    .action((names: string[], flags: EndpointFlags) => withEach(names, flags, cancel));

  remoteCommand(program, "hold", "keep waiting jobs at a site from starting")
    .argument("<job...>", JOB_NAME)
    .action((names: string[], flags: EndpointFlags) => withEach(names, flags, (job) => job.hold()));

  remoteCommand(program, "release", "let held jobs go on, also past their holdState")
    .argument("<job...>", JOB_NAME)
    .action((names: string[], flags: EndpointFlags) => withEach(names, flags, (job) => job.release()));

  remoteCommand(program, "clean", "end jobs if they have not ended, and make the service forget them")
    .argument("<job...>", JOB_NAME)
    .action((names: string[], flags: EndpointFlags) => withEach(names, flags, (job) => job.destroy()));

  remoteCommand(program, "list", "list your jobs; an administrator sees all")
    .option("--json", "print JSON")
    .action((flags: EndpointFlags) =>
      withGrid(flags, async (grid) => {
        const jobs = await grid.jobs();
        const json = jobs.map((status) => jobJson(status, grid.job(status.key).handle));
        report(flags, json, () => table([["JOB", "STATE", "EXIT", "SITE", "START", "COMMAND"], ...jobs.map(row)]));
      }),
    );
}

/** One bad name does not keep the others from being served. */
function withEach(names: string[], flags: EndpointFlags, use: (job: Job) => Promise<void>): Promise<void> {
  return withGrid(flags, async (grid) => {
    const jobs: Job[] = [];
    for (const name of names) await jobNamed(grid, name).then((job) => jobs.push(job), reportError);
    await Promise.all(jobs.map((job) => use(job).catch(reportError)));
  });
}

async function cancel(job: Job): Promise<void> {
  await job.cancel();
  const signal = AbortSignal.timeout(CANCEL_PATIENCE);
  await job.wait({ signal }).catch((error: unknown) => {
    if (!signal.aborted) throw error;
    tell(`the cancellation is recorded, but the job has not ended yet: ${job.handle}`);
  });
}

function row({ id, state, held, exitCode, site, plan, startedAt, expectedStart, description }: JobStatus): string[] {
  const planned = hasEnded(state) ? undefined : plan?.start;
  const isTentative = startedAt === undefined && planned !== undefined && !plan?.committed;
  const start = (toTheSecond(startedAt ?? planned ?? expectedStart) ?? "-") + (isTentative ? " (tentative)" : "");
  const command = commandLine(description);
  const shown = command.length > COMMAND_WIDTH ? `${command.slice(0, COMMAND_WIDTH - 1)}…` : command;
  return [id, held ? `${state} (held)` : state, `${exitCode ?? "-"}`, site ?? "-", start, shown];
}
