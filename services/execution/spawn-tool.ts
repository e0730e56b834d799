import { spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { openSync, readdirSync, readFileSync } from "node:fs";
import type { Writable } from "node:stream";
import { buffer, text } from "node:stream/consumers";
import { messageOf } from "../../wsdl/model/errors.js";
import { SECOND } from "../../wsdl/model/time.js";
import type { Environment } from "../scheduler/executor.js";

export type Command = readonly [program: string, ...arguments: string[]];
type Descriptor = number | "pipe" | "ignore" | Writable;

export type ToolResult =
  | { readonly kind: "succeeded"; readonly output: Buffer }
  | { readonly kind: "failed"; readonly exitCode?: number; readonly reason: string; readonly complaint?: string };

export const SYSTEM_PATH = "/usr/sbin:/usr/bin:/sbin:/bin";
const TOOL_TIMEOUT = 30 * SECOND;
const O_CLOEXEC = 0o2000000;

let covers: readonly Descriptor[] | undefined;

/** Starts a system tool with nothing of the service's: not its session, directory, environment or descriptors. */
export function spawnTool(
  [program, ...parameters]: Command,
  descriptors: readonly Descriptor[],
  environment: Environment = {},
): ChildProcess {
  covers ??= coverInheritedDescriptors();
  return spawn(program, parameters, {
    cwd: "/",
    env: { PATH: SYSTEM_PATH, ...environment },
    detached: true,
    stdio: [...descriptors, ...covers.slice(descriptors.length)],
  });
}

/** Runs a system tool to its end. One that is stuck on a dead file system is given up, even if it cannot be killed. */
export async function runTool(
  command: Command,
  input?: string,
  stop?: AbortSignal,
  environment?: Environment,
): Promise<ToolResult> {
  let child: ChildProcess | undefined;
  const timeout = AbortSignal.timeout(TOOL_TIMEOUT);
  const signal = stop ? AbortSignal.any([timeout, stop]) : timeout;
  try {
    child = spawnTool(command, [input === undefined ? "ignore" : "pipe", "pipe", "pipe"], environment);
    // One that leaves its input unread says why with its exit code.
    child.stdin?.on("error", () => undefined).end(input);
    const [output, complaint] = await Promise.all([
      child.stdout ? buffer(child.stdout) : Buffer.alloc(0),
      child.stderr ? text(child.stderr) : "",
      once(child, "close", { signal }),
    ]);
    if (child.exitCode === 0) return { kind: "succeeded", output };
    const ending = `${command[0]} ended with ${child.signalCode ?? `code ${String(child.exitCode)}`}`;
    return {
      kind: "failed",
      exitCode: child.exitCode ?? undefined,
      reason: complaint.split("\n", 1)[0] || ending,
      complaint,
    };
  } catch (error) {
    child?.kill("SIGKILL");
    // What it has started may hold the pipes, and so the service, for longer.
    for (const pipe of child?.stdio ?? []) pipe?.destroy();
    return { kind: "failed", reason: timeout.aborted ? "no answer in time" : messageOf(error) };
  }
}

/**
 * Node passes on descriptors that the service inherited, such as a wrapper script's lock, and has no way to close them
 * in the child. So /dev/null is put in their places.
 */
function coverInheritedDescriptors(): Descriptor[] {
  const inherited = new Set(readdirSync("/proc/self/fdinfo").filter(survivesExec).map(Number));
  const devNull = openSync("/dev/null", "r");
  return Array.from({ length: Math.max(0, ...inherited) + 1 }, (_, at) => (inherited.has(at) ? devNull : "ignore"));
}

function survivesExec(descriptor: string): boolean {
  try {
    const flags = /^flags:\s+(\d+)$/m.exec(readFileSync(`/proc/self/fdinfo/${descriptor}`, "utf8"))?.[1] ?? "0";
    return (Number.parseInt(flags, 8) & O_CLOEXEC) === 0;
  } catch {
    // Closed since the listing, as the listing's own descriptor is.
    return false;
  }
}
