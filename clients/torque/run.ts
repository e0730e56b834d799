import { codeOf } from "../../wsdl/model/errors.js";
import { Session, type Command } from "./command.js";
import { parseOptions, UsageError } from "./options.js";

const EXIT_USAGE = 2;
const EXIT_BROKEN_PIPE = 141;

/** Workflow tools run these in loops, so the build makes one file of this and each command, and none loads a library. */
export async function runTorqueCommand(name: string, command: Command, args: readonly string[]): Promise<void> {
  const session = new Session(name, args);
  const usage = `usage: ${name} ${command.usage}\n`;
  process.stdout.on("error", (error) => process.exit(codeOf(error) === "EPIPE" ? EXIT_BROKEN_PIPE : 1));
  try {
    if (args[0] === "--help") process.stdout.write(usage);
    else if (args[0] === "--version")
      session.print([`Version: gridslot ${(await import("../../wsdl/package-files.js")).packageVersion}`]);
    else await command.run(parseOptions(args, command.letters), session);
  } catch (error) {
    if (error instanceof UsageError) session.exitCode = EXIT_USAGE;
    session.fail(error);
    if (error instanceof UsageError) process.stderr.write(usage);
  }
  await session.servers.close();
  process.exitCode = session.exitCode;
}
