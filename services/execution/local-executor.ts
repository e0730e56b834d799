import type { ChildProcess } from "node:child_process";
import { once, setMaxListeners } from "node:events";
import { mkdirSync, readdirSync } from "node:fs";
import { resolve } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf, Refusal } from "../../wsdl/model/errors.js";
import type { JobFailure } from "../../wsdl/model/job-failure.js";
import type { OutputRange } from "../../wsdl/model/output.js";
import { SECOND, type Duration } from "../../wsdl/model/time.js";
import { formatInstant } from "../../wsdl/text/instant.js";
import type { Executor, Launch, RunOutcome, RunUsage } from "../scheduler/executor.js";
import { Accounts } from "./accounts.js";
import { resolveLaunch } from "./invocation.js";
import { JobFolder, type Claim, type Supervised } from "./local/job-folder.js";
import { isRootRunning, ProcessTree, type TreeRoot } from "./local/process-tree.js";
import { currentBoot, usageBySession } from "./local/procfs.js";
import { RunnerReport } from "./local/runner-report.js";
import { checkRunnerTools } from "./local/runner-script.js";
import { ScriptFolders } from "./local/script-folders.js";
import { startSupervisor, type Start } from "./local/supervisor.js";
import { checkRange, readNamedOutput, readOwnFile } from "./read-file.js";

export interface LocalExecutorOptions {
  /** The executor's own state folder. It is created if need be. */
  readonly folder: string;
  /** Where every account can reach, for the files of jobs that have a script. */
  readonly scriptFolder?: string;
  readonly allowRoot?: boolean;
  /** The value of `${GLOBUS_SCRATCH_DIR}`, which may hold the other variables. By default /tmp. */
  readonly scratchDirectory?: string;
  /** The command for MPI jobs, before its `-np`. */
  readonly mpirun?: readonly string[];
  /** The time from TERM to KILL for processes that outlive a job's main ones. By default 5 s. */
  readonly stragglerGrace?: Duration;
}

/** Only a parent is told of a process's exit, so a supervisor that an earlier service started is polled. */
const ADOPTED_POLL_INTERVAL: Duration = 200;
const CANCELLED: JobFailure = { kind: "cancelled", message: "the job was cancelled before it started" };
const OVERDUE: JobFailure = { kind: "wallTime", message: "the job ran past the end of its booking, and was killed" };

/** Runs jobs as processes on this machine, each under a small supervisor that outlives the service. */
export class LocalExecutor implements Executor {
  readonly #stateFolder: string;
  readonly #scripts: ScriptFolders;
  readonly #accounts: Accounts;
  readonly #scratchDirectory: string;
  readonly #mpirun: readonly string[] | undefined;
  readonly #stragglerGrace: Duration;
  readonly #runs = new Map<string, Promise<RunOutcome>>();
  readonly #starts = new Set<Promise<Start>>();
  readonly #closing = new AbortController();
  #areToolsChecked = false;

  constructor(options: LocalExecutorOptions) {
    this.#stateFolder = resolve(options.folder);
    this.#scripts = new ScriptFolders(options.scriptFolder);
    this.#accounts = new Accounts(options.allowRoot ?? false);
    this.#scratchDirectory = options.scratchDirectory ?? "/tmp";
    this.#mpirun = options.mpirun;
    this.#stragglerGrace = options.stragglerGrace ?? 5 * SECOND;
    setMaxListeners(0, this.#closing.signal);
    mkdirSync(this.#stateFolder, { recursive: true, mode: 0o700 });
  }

  async checkAccount(account: string): Promise<{ group: string }> {
    const { group } = await this.#accounts.permitted(account);
    return { group };
  }

  run(launch: Launch): Promise<RunOutcome> {
    let run = this.#runs.get(launch.key);
    if (!run) {
      run = this.#run(launch).finally(() => {
        this.#runs.delete(launch.key);
        return this.#closing.signal.aborted ? new Promise<never>(() => undefined) : undefined;
      });
      this.#runs.set(launch.key, run);
    }
    return run;
  }

  async signal(key: string, signal: "SIGTERM" | "SIGKILL"): Promise<void> {
    const folder = this.#folderOf(key);
    const claim = folder.claim() ?? (await folder.stake({ kind: "failed", failure: CANCELLED }));
    if (claim.kind === "failed") return;
    // Before looking for processes: a supervisor that has none yet sees the note and starts none.
    folder.noteSignalled([]);
    const tree = treeOf(folder, claim.supervisor, isRootRunning(claim.supervisor));
    await tree.signal(signal, (members) => folder.noteSignalled(members));
  }

  /** Kills what is left of jobs whose records are lost, since their processors count as free. */
  async abandon(jobKeys: readonly string[]): Promise<void> {
    if (jobKeys.length === 0) return;
    for (const key of readdirSync(this.#stateFolder))
      if (jobKeys.some((it) => key.startsWith(it)) && this.#runningSupervisor(key)) await this.signal(key, "SIGKILL");
  }

  async deliver(key: string, signal: NodeJS.Signals): Promise<boolean> {
    const supervisor = this.#runningSupervisor(key);
    return supervisor !== undefined && treeOf(this.#folderOf(key), supervisor, true).deliver(signal);
  }

  measure(keys: readonly string[]): Map<string, RunUsage> {
    const keysBySession = new Map(keys.map((key) => [this.#runningSupervisor(key)?.pid, key]));
    const usages = usageBySession(new Set([...keysBySession.keys()].filter((pid) => pid !== undefined)));
    return new Map([...usages].map(([session, usage]) => [keysBySession.get(session) ?? "", usage]));
  }

  async readOutput(launch: Launch, range: OutputRange): Promise<Uint8Array> {
    checkRange(range);
    const { stream, offset, maxBytes } = range;
    const folder = this.#folderOf(launch.key);
    const claim = folder.claim();
    if (claim?.kind !== "supervised") return Buffer.alloc(0);

    const path = claim.paths[stream];
    if (path === undefined) return readOwnFile(folder.spoolFile(stream), offset, maxBytes);
    const report = new RunnerReport(folder.report());
    return readNamedOutput(await this.#accounts.permitted(launch.account), path, report, range);
  }

  async discard(key: string): Promise<void> {
    this.#scripts.remove(key);
    await this.#folderOf(key).remove();
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.allSettled(this.#starts);
  }

  async #run(launch: Launch): Promise<RunOutcome> {
    const folder = this.#folderOf(launch.key);
    const { claim, child } = await this.#startOnce(folder, launch);
    if (claim.kind === "failed") return claim;

    const wasWatched = child !== undefined || isRootRunning(claim.supervisor);
    await (child ? this.#exitOfChild(child) : this.#exitOfAdopted(claim.supervisor));
    await treeOf(folder, claim.supervisor, wasWatched).end(this.#stragglerGrace, this.#closing.signal);
    if (launch.script) this.#scripts.remove(launch.key);
    const outcome = outcomeOf(folder, claim);
    return wasWatched || outcome.kind === "failed" ? outcome : { ...outcome, endedAt: folder.exitTime() };
  }

  async #startOnce(folder: JobFolder, launch: Launch): Promise<Start> {
    const claim = folder.claim();
    if (claim) return { claim };
    const start = this.#start(folder, launch);
    this.#starts.add(start);
    return start.finally(() => this.#starts.delete(start));
  }

  async #start(folder: JobFolder, launch: Launch): Promise<Start> {
    try {
      if (!this.#areToolsChecked) await checkRunnerTools();
      this.#areToolsChecked = true;
      const account = await this.#accounts.permitted(launch.account);
      this.#closing.signal.throwIfAborted();
      if (launch.startBy !== undefined && Date.now() > launch.startBy) {
        const message = `the job could not be started by ${formatInstant(launch.startBy)}, and is of no use later`;
        return { claim: await folder.stake({ kind: "failed", failure: { kind: "reservation", message } }) };
      }
      const plain = launch.script ? this.#scripts.stage(launch, launch.script, account) : launch;
      const invocation = resolveLaunch(plain, account, this.#scratchDirectory, this.#mpirun);
      return await startSupervisor(folder, account, invocation, launch.deadline);
    } catch (error) {
      this.#closing.signal.throwIfAborted();
      const kind = error instanceof Refusal && error.kind === "forbidden" ? "permissions" : "execution";
      const failed: Claim = { kind: "failed", failure: { kind, message: `cannot start the job: ${messageOf(error)}` } };
      // Recorded, so that a second call gives the same answer; but the cause may be that nothing can be recorded.
      return { claim: await folder.stake(failed).catch(() => failed) };
    }
  }

  async #exitOfChild(child: ChildProcess): Promise<void> {
    if (child.exitCode !== null || child.signalCode !== null) return;
    await once(child, "exit", { signal: this.#closing.signal }).finally(() => child.unref());
  }

  async #exitOfAdopted(supervisor: TreeRoot): Promise<void> {
    while (isRootRunning(supervisor)) await sleep(ADOPTED_POLL_INTERVAL, undefined, { signal: this.#closing.signal });
  }

  #runningSupervisor(key: string): TreeRoot | undefined {
    const claim = this.#folderOf(key).claim();
    return claim?.kind === "supervised" && isRootRunning(claim.supervisor) ? claim.supervisor : undefined;
  }

  #folderOf(key: string): JobFolder {
    return new JobFolder(this.#stateFolder, key);
  }
}

/** @param isCurrent The supervisor is running, or was a moment ago, so its session cannot have changed hands. */
function treeOf(folder: JobFolder, supervisor: TreeRoot, isCurrent: boolean): ProcessTree {
  const sessionOursUntil = isCurrent ? Infinity : (folder.exit()?.at ?? supervisor.startedAt);
  return new ProcessTree(supervisor, sessionOursUntil, folder.signalled() ?? []);
}

/** How a job ended, from what its supervisor and runner left behind. */
function outcomeOf(folder: JobFolder, { supervisor, paths }: Supervised): RunOutcome {
  const failed = (failure: JobFailure): RunOutcome => ({ kind: "failed", failure });
  if (folder.isOverdue()) return failed(OVERDUE);
  const report = new RunnerReport(folder.report());
  const badPath = report.failure(paths);
  if (badPath) return failed(badPath);
  if (!report.hasStarted && folder.signalled()) return failed(CANCELLED);

  const exit = folder.exit();
  if (!exit) {
    const cause = supervisor.boot === currentBoot() ? "its supervisor was killed" : "the machine was restarted";
    return failed({ kind: "lost", message: `the job left no exit code: ${cause}` });
  }
  if (report.hasStarted) return { kind: "exited", exitCode: exit.code, cpuTime: folder.cpuTime() };
  const cause = report.complaint ?? `its shell exited with code ${exit.code}`;
  return failed({ kind: "execution", message: `cannot start the job: ${cause}` });
}
