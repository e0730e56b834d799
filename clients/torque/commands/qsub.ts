import { excerpt } from "../../../wsdl/text/phrases.js";
import { TorqueRefusal } from "../../../wsdl/torque/errors.js";
import type { Command } from "../command.js";
import { UsageError } from "../options.js";
import { currentCaller } from "../submit/caller.js";
import { NOT_INTERACTIVE } from "../submit/resource-flags.js";
import { readScript } from "../submit/script.js";
import { prepareSubmission, QSUB_LETTERS } from "../submit/submission.js";

export const command: Command = {
  usage: `[-a time] [-A account] [-C prefix] [-d folder] [-e path] [-F arguments] [-h]
  [-j oe|eo|n] [-l resource=value,...] [-m n|abef] [-M address,...] [-N name] [-o path]
  [-p priority] [-q queue[@site]] [-r y|n] [-S shell] [-t|-J range[%limit]] [-v name[=value],...]
  [-V] [-w folder] [-W depend=...|umask=...|x=advres:ID] [-z] [script]`,
  letters: QSUB_LETTERS,

  async run(options, session) {
    const [operand, extra] = options.operands;
    if (extra !== undefined)
      throw new UsageError(`${excerpt(extra)} follows the script; give the script its arguments with -F`);
    // Before the script is read, or it would wait for one from the terminal.
    if (options.has("I")) throw new Error(NOT_INTERACTIVE);
    const caller = currentCaller((message) => session.warn(message));
    const path = operand === "-" ? undefined : operand;
    const script = await readScript(path, caller.warn);
    const { submission, site, quiet } = prepareSubmission({ args: session.args, options, path, script }, caller);

    const connection = await session.servers.named(site);
    try {
      const { id, warnings } = await connection.call("submitJob", submission);
      for (const warning of warnings) caller.warn(warning);
      if (!quiet) session.print([id]);
    } catch (error) {
      if (!(error instanceof TorqueRefusal)) throw error;
      session.fail(error, `submit error (${error.text})`);
    }
  },
};
