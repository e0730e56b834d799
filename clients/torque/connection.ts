import { mkdirSync } from "node:fs";
import { connect, type Socket } from "node:net";
import { join } from "node:path";
import { causeOf, codeOf } from "../../wsdl/model/errors.js";
import { TorqueRefusal } from "../../wsdl/torque/errors.js";
import {
  PROTOCOL_VERSION,
  type Greeting,
  type InputOf,
  type OperationName,
  type OutputOf,
  type Reply,
} from "../../wsdl/torque/protocol.js";
import { SiteFolder } from "../../wsdl/torque/spool.js";

/** A site on this machine, asked as the account that runs this process. One call at a time. */
export class Connection {
  private received = "";
  private problem: string | undefined;
  private wake = (): void => undefined;

  private constructor(
    readonly site: string,
    private readonly socket: Socket,
  ) {
    const lose = (problem: string): void => {
      this.problem ??= problem;
      this.wake();
    };
    socket.setEncoding("utf8").on("data", (text: string) => {
      this.received += text;
      if (text.includes("\n")) this.wake();
    });
    socket.on("error", (error) => lose(reasonFor(error))).on("close", () => lose("it closed the connection"));
  }

  static async open(folder: SiteFolder): Promise<Connection> {
    let connection: Connection | undefined;
    try {
      const socket = folder.socketAddress();
      connection = new Connection(folder.site, connect(socket.address));
      const { version, proof } = await connection.next<Greeting>().finally(() => socket.release());
      if (version !== PROTOCOL_VERSION || !/^[\da-f]+$/.test(proof))
        throw new Error("it is another version of gridslot");
      mkdirSync(join(folder.proofs, proof), { mode: 0o700 });
      return connection;
    } catch (error) {
      connection?.close();
      throw new TorqueRefusal(
        "system",
        `cannot connect to server ${folder.site} in ${folder.spool}: ${reasonFor(error)}`,
      );
    }
  }

  /** Rejects with a TorqueRefusal. */
  async call<Name extends OperationName>(operation: Name, input: InputOf<Name>): Promise<OutputOf<Name>> {
    this.socket.write(`${JSON.stringify({ operation, input })}\n`);
    const { output, refusal } = await this.next<Reply>().catch((error: unknown) => {
      throw new TorqueRefusal("system", `${this.site} did not answer, and may have acted: ${causeOf(error)}`);
    });
    if (refusal) throw new TorqueRefusal(refusal.error, refusal.message, refusal.kind);
    return output as OutputOf<Name>;
  }

  close(): void {
    this.socket.destroy();
  }

  private async next<T>(): Promise<T> {
    while (!this.received.includes("\n")) {
      if (this.problem !== undefined) throw new Error(this.problem);
      await new Promise<void>((done) => (this.wake = done));
    }
    const end = this.received.indexOf("\n");
    const line = this.received.slice(0, end);
    this.received = this.received.slice(end + 1);
    return JSON.parse(line) as T;
  }
}

function reasonFor(error: unknown): string {
  return ["ENOENT", "ECONNREFUSED"].includes(codeOf(error) ?? "") ? "it is not running" : causeOf(error);
}
