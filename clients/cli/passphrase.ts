import { createInterface } from "node:readline";
import { Writable } from "node:stream";
import { Refusal } from "../../wsdl/model/errors.js";

export interface PassphraseOptions {
  /** Take passphrases from standard input, one a line. */
  readonly pwstdin?: boolean;
}

/** OpenSSL's tools read no key with a shorter one. */
const SHORTEST_PASSPHRASE = 4;

let piped: Promise<string[]> | undefined;

/** Asks on the terminal, without echo. Piped input may be meant for something else, so it is read only if allowed. */
export async function askPassphrase(prompt = "Passphrase: ", options: PassphraseOptions = {}): Promise<string> {
  if (process.stdin.isTTY) return askOnTerminal(prompt);
  if (!options.pwstdin) {
    const wayOut = "pipe it to gridslot proxy-init or gridslot ca, with --pwstdin";
    throw new Refusal("invalid", `a passphrase is needed, but there is no terminal to ask on; ${wayOut}`);
  }
  piped ??= pipedLines();
  const line = (await piped).shift();
  if (line === undefined) throw new Refusal("invalid", "a passphrase is needed, but standard input has no line left");
  return line;
}

/** On a terminal it is asked for twice: a slip would lock the new key for good. */
export async function askNewPassphrase(options: PassphraseOptions): Promise<string> {
  const passphrase = await askPassphrase("Passphrase for the new key: ", options);
  if (passphrase.length < SHORTEST_PASSPHRASE) {
    throw new Refusal("invalid", `a passphrase needs at least ${SHORTEST_PASSPHRASE} characters`);
  }
  if (process.stdin.isTTY && (await askOnTerminal("The same again: ")) !== passphrase) {
    throw new Refusal("invalid", "the two passphrases differ");
  }
  return passphrase;
}

async function pipedLines(): Promise<string[]> {
  const lines: string[] = [];
  for await (const line of createInterface({ input: process.stdin, crlfDelay: Infinity })) lines.push(line);
  return lines;
}

function askOnTerminal(prompt: string): Promise<string> {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: nowhere, terminal: true, historySize: 0 });
  // Only now that echo is off.
  process.stderr.write(prompt);
  return new Promise((resolve, reject) => {
    terminal.once("line", (line) => {
      resolve(line);
      terminal.close();
    });
    terminal.once("close", () => {
      process.stderr.write("\n");
      reject(new Refusal("invalid", "no passphrase was entered"));
    });
  });
}
