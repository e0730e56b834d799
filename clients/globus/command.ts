import { findCertDir, loadCredential } from "../../security/credentials.js";
import { Refusal } from "../../wsdl/model/errors.js";
import type { Duration } from "../../wsdl/model/time.js";
import { printable } from "../../wsdl/text/phrases.js";
import { readHandle } from "../cli/endpoint-file.js";
import { askPassphrase } from "../cli/passphrase.js";
import { originOf } from "../library/handles.js";
import { RemoteGrid } from "../library/remote-grid.js";
import type { RemoteJob } from "../library/remote-job.js";
import type { Channel } from "../library/remote-resource.js";
import { Transport } from "../library/transport.js";
import type { Flag, Options } from "./options.js";

export interface Command {
  /** What follows the command's name. */
  readonly usage: string;
  readonly flags: readonly Flag[];
  readonly lastOperand?: number;
  /** Gives the exit code, unless that is 0. */
  run(options: Options, session: Session): Promise<number | undefined>;
  /** 1 by default. */
  exitCodeFor?(error: unknown): number;
}

/** One run of a command. It loads the credential only if it has something to send. */
export class Session {
  isQuiet = false;
  timeout: Duration | undefined;
  private transport: Transport | undefined;

  constructor(private readonly name: string) {}

  async channel(): Promise<Channel> {
    this.transport ??= new Transport(await loadCredential({ passphrase: () => askPassphrase() }), findCertDir());
    return { transport: this.transport, timeout: this.timeout };
  }

  async grid(endpoint?: string): Promise<RemoteGrid> {
    return new RemoteGrid(await this.channel(), endpoint === undefined ? undefined : originOf(endpoint));
  }

  async job(handle: string): Promise<RemoteJob> {
    if (handle.includes("://")) return (await this.grid()).job(handle);
    throw new Refusal(
      "invalid",
      `${handle} is not a job's ID, which is the URL that was printed when it was submitted`,
    );
  }

  async jobInFile(path: string): Promise<RemoteJob> {
    return this.job(await readHandle(path));
  }

  /** A result. */
  print(text: string): void {
    process.stdout.write(`${text}\n`);
  }

  /** Progress, unless the command is quiet. */
  say(line: string, stream: NodeJS.WriteStream = process.stderr): void {
    if (!this.isQuiet) stream.write(`${printable(line)}\n`);
  }

  /** `Submitting job...Done.` */
  async step<T>(what: string, act: () => Promise<T>): Promise<T> {
    if (!this.isQuiet) process.stderr.write(`${what}...`);
    try {
      const result = await act();
      this.say("Done.");
      return result;
    } catch (error) {
      this.say("Failed.");
      throw error;
    }
  }

  complain(message: string): void {
    process.stderr.write(`${this.name}: ${printable(message)}\n`);
  }

  warn(message: string): void {
    this.complain(`warning: ${message}`);
  }

  close(): void {
    this.transport?.close();
  }
}
