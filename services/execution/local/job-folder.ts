import { randomUUID } from "node:crypto";
import * as fs from "node:fs";
import { rm } from "node:fs/promises";
import { dirname, join } from "node:path";
import { codeOf, Refusal } from "../../../wsdl/model/errors.js";
import type { JobFailure } from "../../../wsdl/model/job-failure.js";
import { MINUTE, SECOND, type Duration, type Instant } from "../../../wsdl/model/time.js";
import type { OutputStream } from "../../../wsdl/model/output.js";
import { syncFolder } from "../../runtime/durability.js";
import type { JobPaths } from "../invocation.js";
import type { TreeRoot } from "./process-tree.js";
import { ticksOf, type ProcessIdentity, type Ticks } from "./procfs.js";

export interface Supervised {
  readonly kind: "supervised";
  readonly supervisor: TreeRoot;
  readonly paths: JobPaths;
}

/** The one decision about a job's start: this supervisor makes it, or nobody does. */
export type Claim = Supervised | { readonly kind: "failed"; readonly failure: JobFailure };

export interface Exit {
  readonly code: number;
  readonly at: Ticks;
}

const DAMAGED: Claim = {
  kind: "failed",
  failure: { kind: "lost", message: "the record of the job's start is damaged, so it is not started again" },
};
const MAX_REPORT_BYTES = 4096;

/**
 * The files kept for one job. Only the service's account can enter the folder. The records are a few bytes each, so
 * they are read and written synchronously: a trip to the thread pool costs more than the call.
 */
export class JobFolder {
  readonly path: string;

  constructor(stateFolder: string, key: string) {
    if (key === "") throw new Refusal("invalid", "a job's key cannot be empty");
    this.path = join(stateFolder, encodeURIComponent(key).replace(/^\./, "%2E"));
  }

  /** The claim as a line of JSON. The supervisor appends the exit, which needs no new block on a full disk. */
  get recordFile(): string {
    return join(this.path, "record");
  }

  /** Exists once the job has been signalled, and lists the processes that were reached. */
  get signalledFile(): string {
    return join(this.path, "signalled");
  }

  /** Written with the account's rights, and so trusted no further than the job's exit code is. */
  get reportFile(): string {
    return join(this.path, "report");
  }

  spoolFile(stream: OutputStream): string {
    return join(this.path, stream);
  }

  create(): void {
    fs.mkdirSync(this.path, { recursive: true, mode: 0o700 });
  }

  remove(): Promise<void> {
    return rm(this.path, { recursive: true, force: true });
  }

  /** Durably records the claim unless there is one already, and returns the one that stands. */
  async stake(claim: Claim): Promise<Claim> {
    this.create();
    const draft = this.#draftFile();
    try {
      fs.writeFileSync(draft, `${JSON.stringify(claim)}\n`, { mode: 0o600 });
      // Unlike a rename, a link fails if the name is taken; unlike a new file, it is never seen half written.
      fs.linkSync(draft, this.recordFile);
    } catch (error) {
      if (codeOf(error) === "EEXIST") return this.claim() ?? DAMAGED;
      throw error;
    } finally {
      removeIfPresent(draft);
    }
    // The name is enough to prevent a second start after a power cut, whatever becomes of the content.
    await Promise.all([syncFolder(this.path), syncFolder(dirname(this.path))]);
    return claim;
  }

  claim(): Claim | undefined {
    const record = readIfPresent(this.recordFile);
    if (record === undefined) return undefined;
    try {
      return JSON.parse(record.slice(0, record.indexOf("\n"))) as Claim;
    } catch {
      return DAMAGED;
    }
  }

  exit(): Exit | undefined {
    const [, code, uptime] = /^exit (\d+) ([\d.]+)\n/m.exec(readIfPresent(this.recordFile) ?? "") ?? [];
    return code === undefined ? undefined : { code: Number(code), at: ticksOf(Number(uptime)) };
  }

  /** The watchdog found the job running at its deadline. */
  isOverdue(): boolean {
    return /^(?:overdue$|exit )/m.exec(readIfPresent(this.recordFile) ?? "")?.[0] === "overdue";
  }

  /** From the second line of the shell's `times`: the user and system time of all that was waited for. */
  cpuTime(): Duration | undefined {
    const [, ...times] = /^(\d+)m([\d.]+)s (\d+)m([\d.]+)s\nexit /m.exec(readIfPresent(this.recordFile) ?? "") ?? [];
    const total = times.reduce((sum, amount, index) => sum + Number(amount) * (index % 2 === 0 ? MINUTE : SECOND), 0);
    return times.length === 0 ? undefined : Math.round(total);
  }

  /** The exit code is the last thing that is written to the record. */
  exitTime(): Instant {
    return Math.floor(fs.statSync(this.recordFile).mtimeMs);
  }

  /** Never fails: a full disk must not keep a job from being stopped. */
  noteSignalled(processes: readonly ProcessIdentity[]): void {
    const lines = processes.map(({ pid, startedAt }) => `${pid} ${startedAt}\n`);
    try {
      fs.appendFileSync(this.signalledFile, lines.join(""), { mode: 0o600 });
    } catch {
      // Without the note, only a process that has shed its session, its parent and its tag can be missed.
    }
  }

  /** Undefined if the job has never been signalled. */
  signalled(): ProcessIdentity[] | undefined {
    const notes = readIfPresent(this.signalledFile);
    if (notes === undefined) return undefined;
    return [...notes.matchAll(/^(\d+) (\d+)\n/gm)].map(([, pid, ticks]) => ({
      pid: Number(pid),
      startedAt: Number(ticks),
    }));
  }

  report(): string {
    if (!fs.existsSync(this.reportFile)) return "";
    const buffer = Buffer.alloc(MAX_REPORT_BYTES);
    const descriptor = fs.openSync(this.reportFile, "r");
    try {
      return buffer.toString("utf8", 0, fs.readSync(descriptor, buffer));
    } finally {
      fs.closeSync(descriptor);
    }
  }

  /** A descriptor from which `text` can be read. The file has no name, so secrets in it go when its readers do. */
  openNameless(text: string): number {
    const draft = this.#draftFile();
    try {
      fs.writeFileSync(draft, text, { mode: 0o600 });
      return fs.openSync(draft, "r");
    } finally {
      removeIfPresent(draft);
    }
  }

  #draftFile(): string {
    return join(this.path, `draft-${randomUUID()}`);
  }
}

function readIfPresent(path: string): string | undefined {
  // Most are not, and an error is slow to make.
  if (!fs.statSync(path, { throwIfNoEntry: false })) return undefined;
  try {
    return fs.readFileSync(path, "utf8");
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

/** Each start has two drafts to remove, and `rmSync` does more work for a plain file. */
function removeIfPresent(path: string): void {
  if (fs.existsSync(path)) fs.unlinkSync(path);
}
