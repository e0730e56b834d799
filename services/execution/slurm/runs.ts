import { chmod, mkdir, readdir, readFile, rename, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { codeOf, messageOf, Refusal } from "../../../wsdl/model/errors.js";
import { MINUTE } from "../../../wsdl/model/time.js";
import type { BatchOrder, Progress } from "../../scheduler/batch-system.js";
import type { Accounts } from "../accounts.js";
import { resolveLaunch } from "../invocation.js";
import { RunFolder } from "./run-folder.js";
import { Run } from "./run.js";
import { minutesFor, sbatchArguments } from "./sbatch-arguments.js";
import { isSpread, startScript, WRAPPER } from "./scripts.js";
import type { SlurmJob } from "./state.js";

export interface RunSettings {
  /** Every node sees it under this path. */
  readonly folder: string;
  /** How the names of our jobs and reservations begin. */
  readonly mark: string;
  readonly scratchDirectory: string;
  readonly mpirun?: readonly string[];
}

/** Our jobs, each with a folder that says that it is ours. */
export class Runs {
  private readonly byKey = new Map<string, Run>();
  /** Those for which not even a folder could be made. */
  private readonly unmade = new Map<string, Progress>();
  private readonly home: string;

  constructor(
    private readonly settings: RunSettings,
    private readonly accounts: Accounts,
  ) {
    this.home = join(settings.folder, settings.mark);
  }

  /** Gives the time at which the site's folder was made, which tells it from any that takes its place. */
  async load(): Promise<string> {
    await mkdir(this.home, { recursive: true });
    await chmod(this.home, 0o711);
    const made = join(this.home, "made");
    await writeFile(made, new Date().toISOString(), { flag: "wx", flush: true }).catch((error: unknown) => {
      if (codeOf(error) !== "EEXIST") throw error;
    });
    await writeFile(`${this.wrapper}.new`, WRAPPER);
    await chmod(`${this.wrapper}.new`, 0o644);
    await rename(`${this.wrapper}.new`, this.wrapper);
    for (const entry of await readdir(this.home, { withFileTypes: true })) {
      if (!entry.isDirectory()) continue;
      const folder = this.folderOf(entry.name);
      const plan = await folder.plan();
      if (!plan) {
        await folder.remove();
        continue;
      }
      const run = new Run(entry.name, folder, plan, true);
      if (plan.isDiscarded ?? (await folder.isClaimedBySite())) run.progress = { kind: "recalled" };
      this.byKey.set(run.key, run);
    }
    return (await readFile(made, "utf8")).trim();
  }

  get(key: string): Run | undefined {
    return this.byKey.get(key);
  }

  all(): Run[] {
    return [...this.byKey.values()];
  }

  progressOf(key: string): Progress | undefined {
    return this.byKey.get(key)?.progress ?? this.unmade.get(key);
  }

  /** Anyone can give a job our name, but not another's user id. Its owner can rename it, but not change its folder once it runs. */
  runOf({ id, name, uid, folder }: SlurmJob): Run | undefined {
    const { mark } = this.settings;
    const named = name.startsWith(`${mark}-`) ? this.byKey.get(name.slice(mark.length + 1)) : undefined;
    const housed = folder.startsWith(`${this.home}/`) ? this.byKey.get(folder.slice(this.home.length + 1)) : undefined;
    const run = housed?.plan.slurmId === id ? housed : named;
    return run?.plan.uid === Number(uid) ? run : undefined;
  }

  async add(order: BatchOrder): Promise<void> {
    const { launch, hold, fillsHold, excludedNodes } = order;
    const { key } = launch;
    if (this.progressOf(key)) return;
    const { mark, scratchDirectory, mpirun } = this.settings;
    const folder = this.folderOf(key);
    try {
      const account = await this.accounts.permitted(launch.account);
      const invocation = resolveLaunch(launch, account, scratchDirectory, mpirun);
      const plan = {
        account: account.name,
        uid: account.uid,
        paths: invocation.paths,
        hold,
        fillsHold,
        limit: minutesFor(order) * MINUTE,
        isSpread: isSpread(order),
        arguments: sbatchArguments(order, `${mark}-${key}`, folder.path, this.wrapper),
      };
      await folder.create(plan, account, startScript(invocation, order), excludedNodes);
      this.byKey.set(key, new Run(key, folder, plan, false));
    } catch (error) {
      const kind = error instanceof Refusal && error.kind === "forbidden" ? "permissions" : "execution";
      this.unmade.set(key, { kind: "failed", failure: { kind, message: `cannot start the job: ${messageOf(error)}` } });
    }
  }

  async remove(key: string): Promise<void> {
    await this.folderOf(key).remove();
    this.byKey.delete(key);
    this.unmade.delete(key);
  }

  private get wrapper(): string {
    return join(this.home, "wrapper.sh");
  }

  private folderOf(key: string): RunFolder {
    return new RunFolder(join(this.home, key));
  }
}
