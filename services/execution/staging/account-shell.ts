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

    let killer: NodeJS.Timeout | undefined;
    let cause: unknown;
    let giveUp!: () => void;
    const gone = new Promise<void>((resolve) => child.once("close", (giveUp = resolve)));
    const stop = (why: unknown): void => {
      cause ??= why;
      signalGroup(pid, "SIGTERM");
      stdout?.destroy();
      // One that is stuck on a dead file system cannot even be killed.
      killer ??= setTimeout(() => (signalGroup(pid, "SIGKILL"), giveUp()), KILL_AFTER);
    };
    const onAbort = (): void => stop(this.signal.reason);
    this.signal.addEventListener("abort", onAbort);
    // A script that stops reading says why itself.
    const unlessUnread = (error: unknown): void =>
      void (UNREAD.includes(codeOf(error) ?? "") ? verdict.end() : stop(error));
    if (stdin && input !== undefined)
      pipeline(typeof input === "string" ? [input] : input, stdin).then(() => verdict.end("whole\n"), unlessUnread);
    else verdict.end();
    const reading =
      stdout &&
      onOutput?.(stdout).catch((error: unknown) => void (child.exitCode === null ? stop(error) : (cause ??= error)));

    await gone;
    this.signal.removeEventListener("abort", onAbort);
    clearTimeout(killer);
    const hasFailed = child.exitCode !== 0;
    await reading;
    if (cause instanceof Error && child.exitCode !== FINAL) throw cause;
    if (!hasFailed) return;
    const reason =
      complaint.replace(/\s+/g, " ").trim() ||
      `its shell ended with ${child.signalCode ?? `code ${String(child.exitCode)}`}`;
    throw new Refusal(child.exitCode === FINAL ? "invalid" : "unavailable", reason);
  }
}

const UNREAD = ["EPIPE", "ERR_STREAM_PREMATURE_CLOSE", "ERR_STREAM_DESTROYED"];

function signalGroup(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(-pid, signal);
  } catch {
    // It has ended by itself.
  }
}
