import type { Command } from "../command.js";
import { gramExitCode, printStatus } from "../gram.js";

export const command: Command = {
  usage: "JOB",
  flags: [],
  exitCodeFor: gramExitCode,
  run: (options, session) => printStatus(options.onlyOperand("a job's ID"), session),
};
