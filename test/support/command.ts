import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { expect } from "vitest";
import { projectRoot } from "./shared.js";

const MAIN = join(projectRoot, "dist/clients/cli/main.js");

export interface RunOptions {
  cwd?: string;
  /** All of the environment but PATH. */
  env?: Record<string, string | undefined>;
  input?: string;
}

export function startProgram(program: string, args: string[], { cwd, env, input = "" }: RunOptions = {}) {
  const child = spawn(program, args, { cwd, env: { PATH: process.env.PATH, ...env } });
  const seen = { stdout: "", stderr: "" };
  for (const stream of ["stdout", "stderr"] as const)
    child[stream].setEncoding("utf8").on("data", (text) => (seen[stream] += text));
  // A program may exit without reading its input.
  child.stdin.on("error", () => undefined).end(input);
  const result = once(child, "close").then(([code]) => ({ code: code as number | null, ...seen }));
  return { child, seen, result };
}

export const runProgram = (...args: Parameters<typeof startProgram>) => startProgram(...args).result;
export const startCommand = (args: string[], options?: RunOptions) =>
  startProgram(process.execPath, [MAIN, ...args], options);
export const runCommand = (args: string[], options?: RunOptions) => startCommand(args, options).result;

/** Resolves once the service says that it is ready. */
export async function whenReady({ child, seen, result }: ReturnType<typeof startProgram>) {
  await new Promise<void>((resolve, reject) => {
    child.stdout.on("data", () => /^ready/m.test(seen.stdout) && resolve());
    result.then(({ stderr }) => reject(new Error(`the service did not start: ${stderr}`)), reject);
  });
  return {
    pid: child.pid!,
    stop(signal: NodeJS.Signals = "SIGTERM") {
      child.kill(signal);
      return result;
    },
  };
}

/** Exit code 1, and one line that matches. */
export const failure = (pattern: string) => ({
  code: 1,
  stderr: expect.stringMatching(new RegExp(`^gridslot: .*${pattern}.*\n$`)),
});
