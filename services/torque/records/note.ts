import { printable } from "../../../wsdl/text/phrases.js";
import { defaultOutputPath } from "../../scheduler/batch/environment.js";
import type { Ledger } from "../../scheduler/ledger.js";
import { couldNotStart } from "../../scheduler/records.js";
import type { Message } from "./outbox.js";
import type { JobEvent } from "./events.js";

const APPEND = '[ ! -f "$1" ] || cat >>"$1"';
/** To the first file that takes it. A device or a pipe is the owner's wish to have no file. */
const APPEND_OR_CREATE = `umask "$1"; shift
for file; do
  if [ -c "$file" ] || [ -p "$file" ] || cat >>"$file"; then exit 0; fi
done
exit 1`;

/** Why the site ended a job, for its error file: its comment is soon gone, and that is where its owner will look. */
export function noteFor({ kind, job }: JobEvent, ledger: Ledger): Message | undefined {
  const [script, { failure }, { stderr }] = [ledger.scriptOf(job), job, job.description];
  if (kind !== "ended" || !script || !failure || stderr === undefined) return undefined;
  const note = (what: string, program: string, ...words: string[]): Message => ({
    command: ["/bin/sh", "-c", program, "sh", ...words],
    input: `=>> PBS: ${what}: ${printable(failure.message)}\n`,
  });
  if (couldNotStart(job)) {
    const files = [stderr, defaultOutputPath(job, script, "e")];
    return note("job could not start", APPEND_OR_CREATE, script.umask.toString(8), ...files);
  }
  return ["wallTime", "reservation"].includes(failure.kind) ? note("job killed", APPEND, stderr) : undefined;
}
