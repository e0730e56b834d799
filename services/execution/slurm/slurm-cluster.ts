import { messageOf, Refusal } from "../../../wsdl/model/errors.js";
import type { OutputRange } from "../../../wsdl/model/output.js";
import type { Duration } from "../../../wsdl/model/time.js";
import type { Log } from "../../runtime/log.js";
import type { BatchOrder, BatchSystem, Begun, Hold, Progress, Survey } from "../../scheduler/batch-system.js";
import type { Launch, RunOutcome, RunUsage } from "../../scheduler/executor.js";
import { Accounts, membersOf } from "../accounts.js";
import { checkRange, readNamedOutput } from "../read-file.js";
import { holdNumberIn, Holds } from "./holds.js";
import type { Run } from "./run.js";
import { Runs, type RunSettings } from "./runs.js";
import { hasEnded, readState, type SlurmJob, type SlurmState } from "./state.js";
import { Submitter } from "./submitter.js";
import { groupsOf, surveyOf, type SurveyTerms } from "./survey.js";
import { SlurmTools, type SlurmInstallation } from "./tools.js";
import { keepJobs } from "./upkeep.js";
import { Watcher } from "./watcher.js";

export interface SlurmOptions extends SlurmInstallation, RunSettings, Pick<SurveyTerms, "partitions" | "overrun"> {
  readonly pollInterval: Duration;
  readonly allowRoot: boolean;
}

/** Slurm, through its commands. */
export class SlurmCluster implements BatchSystem {
  identity = "";
  survey: Survey | undefined;
  private state: SlurmState | undefined;
  private members: ReadonlyMap<string, readonly string[]> = new Map();
  /** What `keepOnly` has last acted on. What it did shows only in the next look, and must not be done twice. */
  private tidied: { state?: SlurmState; wishes?: string } = {};
  private onLook = (): void => undefined;
  private readonly closing = new AbortController();
  private readonly tools: SlurmTools;
  private readonly accounts: Accounts;
  private readonly terms: SurveyTerms;
  private readonly runs: Runs;
  private readonly holds: Holds;
  private readonly watcher: Watcher;
  private readonly submitter: Submitter;

  private constructor(
    options: SlurmOptions,
    private readonly log: Log,
  ) {
    const { mark, partitions, overrun, pollInterval } = options;
    const { signal } = this.closing;
    const tools = (this.tools = new SlurmTools(options, signal));
    const accounts = (this.accounts = new Accounts(options.allowRoot));
    const runs = (this.runs = new Runs(options, accounts));
    const terms = (this.terms = {
      partitions,
      overrun,
      keyOf: (job) => runs.runOf(job)?.key,
      numberOf: (name) => holdNumberIn(name, mark),
      membersOf: (group) => this.members.get(group) ?? [],
    } satisfies SurveyTerms);
    const holds = (this.holds = new Holds(mark, { tools, terms, look: () => this.refresh().then(() => this.known()) }));
    const watcher = (this.watcher = new Watcher(
      pollInterval,
      (number) => this.look(number),
      (before) => this.announce(before),
      signal,
    ));
    this.submitter = new Submitter({ tools, accounts, runs, holds, watcher, state: () => this.state, log });
  }

  /** It opens also while the controller is down. */
  static async open(options: SlurmOptions, log: Log): Promise<SlurmCluster> {
    const cluster = new SlurmCluster(options, log);
    cluster.identity = `Slurm and a shared folder made at ${await cluster.runs.load()}`;
    await cluster.refresh();
    return cluster;
  }

  get problem(): Refusal | undefined {
    return this.watcher.problem;
  }

  watch(onLook: () => void): void {
    this.onLook = onLook;
  }

  refresh(): Promise<void> {
    return this.watcher.refresh();
  }

  async secure(hold: Hold, replaced?: number): Promise<void> {
    try {
      await this.holds.secure(hold, replaced, this.known());
    } catch (error) {
      // So that the next attempt knows what was in the way.
      if (error instanceof Refusal && error.kind === "busy") await this.refresh();
      else this.watcher.hurry();
      throw error;
    }
  }

  lostBy(hold: Hold): string[] {
    return this.state ? this.holds.lostBy(hold, this.state) : [];
  }

  async keepOnly(wanted: readonly Hold[], keys: ReadonlySet<string>): Promise<void> {
    const { state, tools, runs, holds, tidied } = this;
    const wishes = JSON.stringify([wanted, keys.size]);
    if (!state || this.problem || (tidied.state === state && tidied.wishes === wishes)) return;
    this.tidied = { state, wishes };
    try {
      const changes = [await keepJobs(keys, state, { tools, runs, holds }), await holds.keepOnly(wanted, state)];
      if (changes.includes(true)) await this.refresh();
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      await this.refresh();
    }
  }

  progressOf(key: string): Progress | undefined {
    return this.runs.progressOf(key);
  }

  async enqueue(order: BatchOrder): Promise<void> {
    await this.runs.add(order);
    if (this.runs.get(order.launch.key)) this.submitter.wake();
    else this.onLook();
  }

  async recall(key: string): Promise<Begun | undefined> {
    this.watcher.hurry();
    return this.runs.get(key)?.recall();
  }

  async checkAccount(account: string): Promise<{ group: string }> {
    const { group } = await this.accounts.permitted(account);
    return { group };
  }

  run({ key }: Launch): Promise<RunOutcome> {
    const failure = { kind: "lost", message: "the job's folder is gone from the shared folder" } as const;
    return this.runs.get(key)?.outcome ?? Promise.resolve({ kind: "failed", failure });
  }

  /** It is sent with a look, and again with each until Slurm has taken it. */
  signal(key: string, signal: "SIGTERM" | "SIGKILL"): Promise<void> {
    const run = this.runs.get(key);
    if (run) run.wish = signal;
    return this.refresh();
  }

  // Only TORQUE's commands ask for these two, and a site on Slurm has none.
  readonly deliver = (): Promise<boolean> => Promise.resolve(false);
  readonly measure = (): Map<string, RunUsage> => new Map();

  async readOutput({ key, account }: Launch, range: OutputRange): Promise<Uint8Array> {
    checkRange(range);
    const { folder, plan } = this.runs.get(key) ?? {};
    if (!folder || !plan) return Buffer.alloc(0);
    const path = plan.paths[range.stream];
    if (path === undefined) return folder.readSpool(range.stream, range.offset, range.maxBytes);
    return readNamedOutput(await this.accounts.permitted(account), path, await folder.report(), range);
  }

  /** Its folder is what tells that a job in Slurm is ours, so a look removes that when there is none. */
  async discard(key: string): Promise<void> {
    const run = this.runs.get(key);
    await (run ? run.amend({ isDiscarded: true }) : this.runs.remove(key));
  }

  async close(): Promise<void> {
    await this.submitter.close();
    this.closing.abort();
    await this.watcher.close();
  }

  private known(): SlurmState {
    if (this.problem || !this.state) throw this.problem ?? new Refusal("unavailable", "the site is stopping");
    return this.state;
  }

  private async look(number: number): Promise<void> {
    const state = await readState(this.tools).catch(async (error: unknown) => {
      if (!this.closing.signal.aborted) await this.observe(undefined, number);
      throw error;
    });
    const groups = new Set(state.partitions.flatMap((partition) => groupsOf(partition) ?? []));
    this.members = new Map(await Promise.all([...groups].map(async (it) => [it, await membersOf(it)] as const)));
    await this.observe(state, number);
    [this.state, this.survey] = [state, surveyOf(state, this.terms)];
    for (const run of this.runs.all()) if (await run.deliverWish(this.tools)) this.watcher.hurry();
  }

  private async observe(state: SlurmState | undefined, look: number): Promise<void> {
    const jobsByRun = new Map<Run, SlurmJob[]>(this.runs.all().map((run) => [run, []]));
    for (const job of state?.jobs ?? []) {
      const run = this.runs.runOf(job);
      if (run) jobsByRun.get(run)?.push(job);
    }
    for (const [run, jobs] of jobsByRun) {
      try {
        await run.observe(state && jobs, look);
        if (state && run.plan.isDiscarded && look >= run.firstTellingLook && jobs.every(hasEnded))
          await this.runs.remove(run.key);
      } catch (error) {
        this.log.warn(`${run.folder.path} is tried again: ${messageOf(error)}`);
      }
    }
  }

  private announce(before: Refusal | undefined): void {
    const { problem, log, watcher } = this;
    if (problem && (!before || watcher.count === 1)) log.warn(`the site is unavailable: ${problem.message}`);
    if (!problem && before && watcher.count > 1) log.info("Slurm answers again");
    this.submitter.wake();
    this.onLook();
  }
}
