import { messageOf } from "../../../wsdl/model/errors.js";
import type { Clock } from "../../runtime/clock.js";
import type { Log } from "../../runtime/log.js";
import type { Ledger } from "../../scheduler/ledger.js";
import type { TorqueSettings } from "../context.js";
import { jobView } from "../job-view.js";
import { Outbox } from "./outbox.js";
import { watchJobEvents } from "./events.js";
import { Journal } from "./journal.js";
import { mailFor } from "./mail.js";
import { noteFor } from "./note.js";

/** Logs and mails what happens to jobs. None of it may fail a job. It gives the function that stops it. */
export function recordJobs(
  ledger: Ledger,
  settings: Pick<TorqueSettings, "mailCommand" | "mailFrom">,
  logDir: string,
  clock: Clock,
  log: Log,
): () => Promise<void> {
  const { mailCommand: [mailer, ...mailerOptions] = [], mailFrom } = settings;
  const sender = mailFrom === undefined ? [] : ["-f", mailFrom];
  const journal = new Journal(logDir);
  const [mails, notes] = [new Outbox("mail", clock, log), new Outbox("note", clock, log)];

  // What aborts one member tends to abort them all, and one mail says so.
  const arraysTold = new Set<string>();
  ledger.arrays.watch((before, array) => {
    if (before && !array) arraysTold.delete(before.id);
  });

  watchJobEvents(ledger, (event) => {
    const job = jobView(ledger, event.job, undefined, clock.now());
    const { arrayId = "" } = event.job;
    if (event.kind === "rerun" && event.by !== undefined) arraysTold.delete(arrayId);
    const mail = mailFor(event, job, arraysTold.has(arrayId));
    if (mail && mailer !== undefined) {
      if (mail.isAbort && job.array) arraysTold.add(arrayId);
      mails.add(job, { command: [mailer, ...mailerOptions, ...sender, ...mail.recipients], input: mail.text });
    }
    const note = noteFor(event, ledger);
    if (note) notes.add(job, note);
    try {
      journal.record(event, job, clock.now());
    } catch (error) {
      log.error(`job ${job.id} is missing a line in TORQUE's logs: ${messageOf(error)}`);
    }
  });
  return async () => {
    await Promise.all([mails.close(), notes.close()]);
  };
}
