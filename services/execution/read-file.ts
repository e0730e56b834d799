import { open } from "node:fs/promises";
import { Refusal } from "../../wsdl/model/errors.js";
import type { OutputRange } from "../../wsdl/model/output.js";
import { asAccount, type Account } from "./accounts.js";
import type { RunnerReport } from "./local/runner-report.js";
import { runTool } from "./spawn-tool.js";

const DENIED = 77;

// `nonblock` covers a FIFO that takes the file's place after the test.
const READER = `
[ -f "$1" ] || exit 0
[ -r "$1" ] || exit ${DENIED}
exec dd if="$1" skip="$2" count="$3" bs=64K iflag=skip_bytes,count_bytes,nonblock,noctty status=none
`;

export function checkRange({ offset, maxBytes }: OutputRange): void {
  if (![offset, maxBytes].every((bytes) => Number.isSafeInteger(bytes) && bytes >= 0))
    throw new Refusal("invalid", `cannot read ${maxBytes} bytes from offset ${offset}; give whole numbers from 0 up`);
}

/** What a job has added to a file that it named for its output. */
export async function readNamedOutput(
  account: Account,
  path: string,
  report: RunnerReport,
  { stream, offset, maxBytes }: OutputRange,
): Promise<Uint8Array> {
  const sizeAtLaunch = report.sizeAtLaunch(stream);
  return sizeAtLaunch === undefined ? Buffer.alloc(0) : readAsAccount(account, path, sizeAtLaunch + offset, maxBytes);
}

/**
 * Reads part of a file that a user named; empty unless it is a regular file. A child process does it, so that the
 * kernel applies the account's rights, and a file system that hangs takes none of the service's threads.
 */
async function readAsAccount(account: Account, path: string, offset: number, maxBytes: number): Promise<Uint8Array> {
  const result = await runTool(asAccount(account, ["/bin/sh", "-c", READER, "sh", path, `${offset}`, `${maxBytes}`]));
  if (result.kind === "succeeded") return result.output;
  const file = JSON.stringify(path);
  if (result.exitCode === DENIED) throw new Refusal("forbidden", `account "${account.name}" may not read ${file}`);
  throw new Refusal("unavailable", `cannot read ${file}: ${result.reason}`);
}

/** Reads part of a file whose path only the service controls. */
export async function readOwnFile(path: string, offset: number, maxBytes: number): Promise<Uint8Array> {
  const file = await open(path);
  try {
    const { size } = await file.stat();
    const buffer = Buffer.alloc(Math.max(0, Math.min(maxBytes, size - offset)));
    const { bytesRead } = await file.read(buffer, 0, buffer.length, offset);
    return buffer.subarray(0, bytesRead);
  } finally {
    await file.close();
  }
}
