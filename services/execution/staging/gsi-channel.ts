import type { X509Certificate } from "node:crypto";
import { on, once } from "node:events";
import type { Socket } from "node:net";
import { createInterface } from "node:readline";
import { Duplex } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { connect, type ConnectionOptions, type TLSSocket } from "node:tls";
import { peerChain } from "../../../security/tls.js";
import { Refusal } from "../../../wsdl/model/errors.js";

export interface Reply {
  readonly code: number;
  readonly text: string;
}

const [CONTINUE, ACCEPTED, MORE_TOKENS] = [334, 235, 335];
/** GSI's first byte after the handshake. */
const NO_DELEGATION = "0";
const LONGEST_CONVERSATION = 1024 * 1024;

/** GridFTP's control channel (RFC 2228): TLS whose records travel in base64, in FTP's commands and replies. */
export class GsiChannel {
  private readonly lines: AsyncIterator<string[]>;
  private readonly outgoing: Buffer[] = [];
  private readonly records = new Duplex({
    read: () => undefined,
    write: (chunk: Buffer, _encoding, done) => {
      this.outgoing.push(chunk);
      done();
    },
  });
  private readonly tls: TLSSocket;
  private failure: Error | undefined;
  private clearText = "";

  constructor(
    private readonly socket: Socket,
    options: ConnectionOptions,
  ) {
    this.lines = on(createInterface(socket), "line", { close: ["close"] }) as AsyncIterator<string[]>;
    socket.on("data", () => socket.bytesRead > LONGEST_CONVERSATION && socket.destroy(new Error("it says too much")));
    // TLS 1.3 ends its handshake in a way that each version of GSI treats differently.
    this.tls = connect({ ...options, socket: this.records, maxVersion: "TLSv1.2" });
    this.tls.on("error", (error: Error) => (this.failure ??= error));
    this.tls.setEncoding("utf8").on("data", (text: string) => (this.clearText += text));
    void once(this.tls, "secureConnect").then(
      () => this.tls.write(NO_DELEGATION),
      () => undefined,
    );
  }

  get serverChain(): readonly X509Certificate[] {
    return peerChain(this.tls);
  }

  async authenticate(): Promise<void> {
    await this.reply();
    let reply = await this.send("AUTH GSSAPI");
    while (reply.code === CONTINUE || reply.code === MORE_TOKENS) {
      await this.take(/ADAT=(\S+)/.exec(reply.text)?.[1] ?? "");
      reply = await this.send(`ADAT ${await this.token()}`);
    }
    if (reply.code !== ACCEPTED || !this.tls.authorized) throw refusalFor(reply);
  }

  async ask(command: string): Promise<Reply> {
    this.tls.write(`${command}\r\n`);
    const wrapped = await this.send(`ENC ${await this.token()}`);
    if (!/^63[123]/.test(wrapped.text)) return wrapped;
    this.clearText = "";
    for (const line of wrapped.text.split("\n")) await this.take(line.slice(4));
    return { code: Number(this.clearText.slice(0, 3)), text: this.clearText };
  }

  close(): void {
    this.tls.destroy();
    this.socket.destroy();
  }

  private async token(): Promise<string> {
    await this.settled();
    return Buffer.concat(this.outgoing.splice(0)).toString("base64");
  }

  private async take(token: string): Promise<void> {
    if (token !== "") this.records.push(Buffer.from(token, "base64"));
    await this.settled();
  }

  /** TLS over a stream in memory does no I/O, so it has finished once it has been quiet for two turns of the loop. */
  private async settled(): Promise<void> {
    const progress = (): number => this.outgoing.length + this.clearText.length + this.tls.writableLength;
    for (let before = -1; before !== progress();) {
      before = progress();
      await nextTurn();
      await nextTurn();
    }
    if (this.failure) throw new Refusal("forbidden", this.failure.message, { cause: this.failure });
  }

  private send(line: string): Promise<Reply> {
    this.socket.write(`${line}\r\n`);
    return this.reply();
  }

  private async reply(): Promise<Reply> {
    const lines: string[] = [];
    while (!/^\d{3} /.test(lines.at(-1) ?? "")) {
      const next = await this.lines.next();
      if (next.done) throw new Refusal("unavailable", "the server has closed the connection");
      lines.push(...next.value);
    }
    return { code: Number(lines.at(-1)?.slice(0, 3)), text: lines.join("\n") };
  }
}

/** In FTP a code of 4xx may pass, and one of 5xx is final. */
export function refusalFor({ code, text }: Reply): Refusal {
  const words = text
    .replace(/^\d{3}[ -]/gm, "")
    .replace(/\s+/g, " ")
    .trim();
  return new Refusal(code < 500 ? "unavailable" : "invalid", `the server answered ${code} ${words.slice(0, 500)}`);
}
