import { messageOf } from "../../wsdl/model/errors.js";
import { packageVersion } from "../../wsdl/package-files.js";
import { EXIT_BROKEN_PIPE, isBrokenPipe, table } from "../cli/report.js";
import { Session, type Command } from "./command.js";
import { namesOf, Options, UsageError, type Flag } from "./options.js";

const COMMON: readonly Flag[] = [
  ["-h -usage -help", "print this"],
  ["-versions -version", "print gridslot's version"],
];

export async function runGlobusCommand(name: string, args: readonly string[]): Promise<void> {
  const { command } = (await import(`./commands/${name}.js`)) as { command: Command };
  const session = new Session(name);
  // A write that fails tells its own caller, which may have a job to cancel.
  process.stdout.on("error", () => undefined);
  try {
    const options = new Options(args, [...command.flags, ...COMMON], command.lastOperand);
    if (options.has("-help")) session.print(helpOf(name, command));
    else if (options.has("-version")) session.print(`${name}: gridslot ${packageVersion}`);
    else {
      // A script that was written for Globus must go on.
      for (const { typed, flag } of options.given) if (!flag[1]) session.warn(`${typed} has no effect here`);
      process.exitCode = await command.run(options, session);
    }
  } catch (error) {
    if (!isBrokenPipe(error)) session.complain(messageOf(error));
    if (error instanceof UsageError) process.stderr.write(`usage: ${name} ${command.usage}\n-help lists the options\n`);
    process.exitCode = isBrokenPipe(error) ? EXIT_BROKEN_PIPE : (command.exitCodeFor?.(error) ?? 1);
  }
  session.close();
}

function helpOf(name: string, { usage, flags }: Command): string {
  const rows = [...flags, ...COMMON].flatMap(([syntax, help]) => (help ? [[`  ${syntax}`, help]] : []));
  const idle = flags.flatMap((flag) => (flag[1] ? [] : namesOf(flag)));
  const more = idle.length > 0 ? `\n\nThese are accepted, and have no effect: ${idle.join(" ")}` : "";
  return `usage: ${name} ${usage}\n\n${table(rows)}${more}`;
}
