import type { Command } from "../command.js";
import { eachJob } from "../jobs.js";

export const command: Command = {
  usage: `[-s SIGNAL] JOB...
  -s SIGNAL  a name or a number, TERM by default; or suspend or resume`,
  // -a asks not to wait for the signal's effect, and qsig never does.
  letters: "as:",

  async run(options, session) {
    const signal = options.value("s") ?? "SIGTERM";
    await eachJob(session, options.operands, (connection, id) => connection.call("signalJob", { id, signal }));
  },
};
