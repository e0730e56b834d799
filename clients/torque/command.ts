import { messageOf } from "../../wsdl/model/errors.js";
import { printable } from "../../wsdl/text/phrases.js";
import { TorqueRefusal } from "../../wsdl/torque/errors.js";
import type { Options } from "./options.js";
import { Servers } from "./servers.js";

export interface Command {
  /** What follows the command's name in its usage, and then perhaps a line for each option. */
  readonly usage: string;
  /** getopt's option string. */
  readonly letters: string;
  run(options: Options, session: Session): Promise<void>;
}

/** One run of a command. */
export class Session {
  readonly servers = new Servers();
  exitCode = 0;

  constructor(
    readonly name: string,
    readonly args: readonly string[],
  ) {}

  /** Each is one line: what users have typed must not steer a terminal, or pass for a line of ours. */
  print(lines: readonly string[]): void {
    if (lines.length > 0)
      process.stdout.write(`${lines.map((line) => line.split("\t").map(printable).join("\t")).join("\n")}\n`);
  }

  warn(message: string): void {
    process.stderr.write(`${this.name}: ${printable(message)}\n`);
  }

  /** The command may go on. It exits with the code of its first failure. */
  fail(error: unknown, message = error instanceof TorqueRefusal ? error.text : messageOf(error)): void {
    this.warn(message);
    this.exitCode ||= error instanceof TorqueRefusal ? error.exitCode : 1;
  }

  /** One bad item does not keep the others from being served. */
  async each<T>(items: readonly T[], act: (item: T) => Promise<unknown>): Promise<void> {
    for (const item of items) {
      try {
        await act(item);
      } catch (error) {
        this.fail(error);
      }
    }
  }
}
