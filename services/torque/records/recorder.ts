import { messageOf } from "../../../wsdl/model/errors.js";
import { Accounts, asAccount } from "../../execution/accounts.js";
import { runTool, type Command } from "../../execution/spawn-tool.js";
import type { Clock } from "../../runtime/clock.js";
import type { Log } from "../../runtime/log.js";
import { KeyedQueues } from "../../runtime/serial-queue.js";
import type { Ledger } from "../../scheduler/ledger.js";
import type { TorqueSettings } from "../context.js";
import { jobView } from "../job-view.js";
import { watchJobEvents } from "./events.js";
import { Journal } from "./journal.js";
import { mailFor } from "./mail.js";

const APPEND: Command = ["/bin/sh", "-c", '[ ! -f "$1" ] || cat >>"$1"', "sh"];

/** Logs and mails what happens to jobs. None of it may fail a job. It gives the function that waits for the last mail. */
export function recordJobs(
  ledger: Ledger,
  settings: TorqueSettings,
  logDir: string,
  clock: Clock,
  log: Log,
): () => Promise<void> {
  const { mailCommand: [mailer, ...mailerOptions] = [], mailFrom } = settings;
  const [journal, accounts, errands] = [new Journal(logDir), new Accounts(true), new KeyedQueues()];

  // With the owner's rights, since the owner chose the addresses and the paths.
  const runAs = (account: string, what: string, command: Command, input: string): void => {
    const errand = async (): Promise<void> => {
      const result = await runTool(asAccount(await accounts.permitted(account), command), input);
      if (result.kind === "failed") throw new Error(result.reason);
    };
    errands.run(account, errand).catch((error: unknown) => log.warn(`${what} failed: ${messageOf(error)}`));
  };

  watchJobEvents(ledger, (event) => {
    const job = jobView(ledger, event.job, undefined, clock.now());
    const mail = mailFor(event, job);
    if (mail && mailer !== undefined) {
      const sender = mailFrom === undefined ? [] : ["-f", mailFrom];
      runAs(
        job.user,
        `the mail for job ${job.id}`,
        [mailer, ...mailerOptions, ...sender, ...mail.recipients],
        mail.text,
      );
    }
    // The job's comment is soon gone, and its error file is where its owner will look.
    const { failure, script, arrayId } = event.job;
    if (
      event.kind === "ended" &&
      (script ?? arrayId) &&
      job.errorPath &&
      failure &&
      ["wallTime", "reservation"].includes(failure.kind)
    ) {
      runAs(
        job.user,
        `the note for job ${job.id}`,
        [...APPEND, job.errorPath],
        `=>> PBS: job killed: ${failure.message}\n`,
      );
    }
    try {
      journal.record(event, job, clock.now());
    } catch (error) {
      log.error(`job ${job.id} is missing a line in TORQUE's logs: ${messageOf(error)}`);
    }
  });
  return () => errands.drained();
}
