import * as fs from "node:fs/promises";
import { join } from "node:path";
import { codeOf } from "../../../wsdl/model/errors.js";
import type { OutputStream } from "../../../wsdl/model/output.js";
import type { Duration } from "../../../wsdl/model/time.js";
import { isOwnAccount, type Account } from "../accounts.js";
import type { JobPaths } from "../invocation.js";
import { RunnerReport } from "../local/runner-report.js";
import { readOwnFile } from "../read-file.js";
import { runTool } from "../spawn-tool.js";
import { Course } from "./course.js";

/** Enough for the names of all nodes of the largest job. */
const MAX_NOTE_BYTES = 1024 * 1024;

/** What is needed to submit and follow a run, also after a restart. */
export interface RunPlan {
  readonly account: string;
  readonly uid: number;
  readonly arguments: readonly string[];
  readonly paths: JobPaths;
  readonly limit: Duration;
  readonly hold?: number;
  readonly fillsHold: boolean;
  /** Its processes are a step of Slurm's. */
  readonly isSpread: boolean;
  readonly slurmId?: string;
  /** It is only kept until Slurm is known to be rid of the job. */
  readonly isDiscarded?: true;
}

/**
 * One run's files, where the nodes see them too. The folder is the service's, so the account can write into its files but
 * put nothing in their place; only `gate` is the account's. The files are made beforehand, since NFS remembers for a
 * while that a name was not there.
 */
export class RunFolder {
  constructor(readonly path: string) {}

  async create(plan: RunPlan, account: Account, startScript: string, excludedNodes: readonly string[]): Promise<void> {
    // A crash may have left half of it.
    await fs.mkdir(this.path).catch(async (error: unknown) => {
      if (codeOf(error) !== "EEXIST") throw error;
      await this.remove();
      await fs.mkdir(this.path);
    });
    await fs.chmod(this.path, 0o711);
    await fs.mkdir(this.file("gate"), 0o700);
    const files = {
      start: startScript,
      excluded: excludedNodes.join("\n"),
      log: "",
      course: "",
      report: "",
      stdout: "",
      stderr: "",
    };
    await Promise.all(
      Object.entries(files).map(([name, text]) => fs.writeFile(this.file(name), text, { mode: 0o600 })),
    );
    if (!isOwnAccount(account))
      await Promise.all(
        ["gate", ...Object.keys(files)].map((name) => fs.chown(this.file(name), account.uid, account.gid)),
      );
    await this.savePlan(plan);
  }

  async savePlan(plan: RunPlan): Promise<void> {
    await fs.writeFile(this.file("plan.new"), JSON.stringify(plan), { mode: 0o600, flush: true });
    await fs.rename(this.file("plan.new"), this.file("plan"));
  }

  /** Undefined unless the folder is whole. */
  async plan(): Promise<RunPlan | undefined> {
    const text = await fs.readFile(this.file("plan"), "utf8").catch(unlessCode("ENOENT"));
    return text === undefined ? undefined : (JSON.parse(text) as RunPlan);
  }

  /** False if the job has made it first. */
  async claim(): Promise<boolean> {
    await fs.symlink("site", this.file("gate/claim")).catch(unlessCode("EEXIST"));
    return this.isClaimedBySite();
  }

  async isClaimedBySite(): Promise<boolean> {
    return (await fs.readlink(this.file("gate/claim")).catch(unlessCode("ENOENT", "EINVAL"))) === "site";
  }

  async course(): Promise<Course> {
    return new Course(await this.note("course"));
  }

  async report(): Promise<RunnerReport> {
    return new RunnerReport(await this.note("report"));
  }

  /** What Slurm and the wrapper have complained of last. */
  async lastWords(): Promise<string | undefined> {
    return (await this.note("log")).trim().split("\n").at(-1)?.slice(0, 200) || undefined;
  }

  readSpool(stream: OutputStream, offset: number, maxBytes: number): Promise<Uint8Array> {
    return readOwnFile(this.file(stream), offset, maxBytes);
  }

  /** Node's own removal could be led elsewhere by a link that is swapped in under `gate`. */
  async remove(): Promise<void> {
    const result = await runTool(["rm", "-rf", "--", this.path]);
    if (result.kind === "failed") throw new Error(result.reason);
  }

  private async note(name: string): Promise<string> {
    const bytes = await readOwnFile(this.file(name), 0, MAX_NOTE_BYTES).catch(unlessCode("ENOENT"));
    return Buffer.from(bytes ?? []).toString();
  }

  private file(name: string): string {
    return join(this.path, name);
  }
}

function unlessCode(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!codes.includes(codeOf(error) ?? "")) throw error;
  };
}
