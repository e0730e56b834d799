import type { ChildProcess } from "node:child_process";
import { once } from "node:events";
import type { Readable, Writable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { codeOf, Refusal } from "../../../wsdl/model/errors.js";
import { SECOND } from "../../../wsdl/model/time.js";
import type { Environment } from "../../scheduler/executor.js";
import { asAccount, type Account } from "../accounts.js";
import { spawnTool } from "../spawn-tool.js";

const KILL_AFTER = 2 * SECOND;
const COMPLAINT_LENGTH = 2000;
const UNREAD = ["EPIPE", "ERR_STREAM_PREMATURE_CLOSE", "ERR_STREAM_DESTROYED"];

/**
 * Descriptor 3 says `whole` once all input has been sent, so that a service which dies cannot pass off half a file.
 * `fail` ends the script for good; any other failure may pass. The file `$draft` is removed however it ends.
 */
const FINAL = 78;
const PRELUDE = `
tidy() { trap '' TERM; [ -z "$draft" ] || rm -f "$draft"; }
trap 'tidy; exit 143' TERM
trap tidy EXIT
fail() { [ $# -eq 0 ] || printf '%s\\n' "$1" >&2; exit ${FINAL}; }
is_whole() { read -r verdict <&3 && [ "$verdict" = whole ]; }
`;

export interface ShellOptions {
  readonly input?: AsyncIterable<Uint8Array> | string;
  /** It must read all of it. */
  readonly onOutput?: (output: Readable) => Promise<void>;
  readonly environment?: Environment;
}

/** Runs our own scripts with an account's rights. A user's text reaches them only as arguments. */
export class AccountShell {
  constructor(
    private readonly account: Account,
    private readonly signal: AbortSignal,
  ) {}

  async run(script: string, parameters: readonly string[], options: ShellOptions = {}): Promise<void> {
    const { input, onOutput, environment } = options;
    this.signal.throwIfAborted();
    const child = spawnTool(
      asAccount(this.account, ["/bin/sh", "-c", PRELUDE + script, "gridslot-staging", ...parameters]),
      [input === undefined ? "ignore" : "pipe", onOutput ? "pipe" : "ignore", "pipe", "pipe"],
      environment,
    );
    const { pid, stdin, stdout, stderr } = child;
    if (pid === undefined) throw (await once(child, "error"))[0];
    const verdict = (child.stdio[3] as Writable).on("error", () => undefined);
    let complaint = "";
    stderr
      ?.setEncoding("utf8")
      .on("data", (text: string) => (complaint = (complaint + text).slice(0, COMPLAINT_LENGTH)));

    const stopping = new AbortController();
    const stop = (why: unknown): void => stopping.abort(why);
    const signal = AbortSignal.any([this.signal, stopping.signal]);
    if (stdin && input !== undefined) {
      pipeline(typeof input === "string" ? [input] : input, stdin).then(
        () => verdict.end("whole\n"),
        (error: unknown) => {
          // A script that stops reading says why itself.
          if (UNREAD.includes(codeOf(error) ?? "")) verdict.end();
          else stop(error);
        },
      );
    } else verdict.end();
    const reading = stdout && onOutput?.(stdout).catch(stop);

    await untilGone(child, pid, signal);
    await reading;
    if (child.exitCode !== FINAL) signal.throwIfAborted();
    if (child.exitCode === 0) return;
    const reason =
      complaint.replace(/\s+/g, " ").trim() ||
      `its shell ended with ${child.signalCode ?? `code ${String(child.exitCode)}`}`;
    throw new Refusal(child.exitCode === FINAL ? "invalid" : "unavailable", reason);
  }
}

/** One that is stuck on a dead file system cannot even be killed, and is left behind. */
async function untilGone(child: ChildProcess, pid: number, signal: AbortSignal): Promise<void> {
  const hasClosed = (patience: AbortSignal): Promise<boolean> =>
    once(child, "close", { signal: patience }).then(
      () => true,
      () => false,
    );
  if (await hasClosed(signal)) return;
  signalGroup(pid, "SIGTERM");
  child.stdout?.destroy();
  if (!(await hasClosed(AbortSignal.timeout(KILL_AFTER)))) signalGroup(pid, "SIGKILL");
}

function signalGroup(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(-pid, signal);
  } catch {
    // It has ended by itself.
  }
}
