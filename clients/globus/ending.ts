import { createInterface } from "node:readline";
import type { RemoteJob } from "../library/remote-job.js";
import type { Command, Session } from "./command.js";

/** globus-job-cancel and globus-job-clean, which ask first. */
export function endingCommand(
  action: "cancel" | "cleanup",
  act: (job: RemoteJob, session: Session) => Promise<void>,
  success: string,
): Command {
  return {
    usage: "[-f | -q] JOB",
    flags: [["-f -force", "do not ask"], ["-q -quiet", "do not ask, and print nothing"], ["-r -resource CONTACT"]],
    async run(options, session) {
      session.isQuiet = options.has("-quiet");
      const job = await session.job(options.onlyOperand("a job's ID"));
      if (!options.has("-force", "-quiet")) {
        session.print(`Are you sure you want to ${action} the job now (Y/N) ?`);
        if (!/^\s*y/i.test(await firstLine())) {
          session.print(`The ${action} operation was NOT performed.`);
          return 1;
        }
      }
      await act(job, session);
      session.say(success, process.stdout);
      return undefined;
    },
  };
}

async function firstLine(): Promise<string> {
  const lines = createInterface({ input: process.stdin });
  const first = await lines[Symbol.asyncIterator]().next();
  lines.close();
  return first.done ? "" : first.value;
}
