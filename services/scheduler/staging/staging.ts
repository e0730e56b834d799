import { definedOnly } from "../../../wsdl/model/defined-only.js";
import type { JobFailure } from "../../../wsdl/model/job-failure.js";
import { hasFilesFor, isHeldAt, JOB_FOLDER, STEP_FIELDS, type StagingStep } from "../../../wsdl/model/life-cycle.js";
import { SECOND } from "../../../wsdl/model/time.js";
import { pause } from "../../runtime/clock.js";
import { errorDetails } from "../../runtime/log.js";
import type { SiteParts } from "../parts.js";
import type { JobRecord } from "../records.js";
import { moveFile } from "./attempts.js";
import { ProxyFiles } from "./proxy-files.js";
import { afterStep, dueStep, needsProxy, stepOf } from "./steps.js";

/** For each user, so that one with a slow server holds up nobody else. */
const JOBS_AT_ONCE = 8;

interface Work {
  readonly step: StagingStep;
  /** Whose turn it takes, if it moves files. */
  readonly owner?: string;
  readonly stop: AbortController;
  readonly done: Promise<void>;
}

/** Carries out the step that each job's record asks for, outside the scheduler's turns. After a restart it does so again. */
export class Staging {
  private readonly underWay = new Map<string, Work>();
  private readonly proxyFiles: ProxyFiles;
  private closed = false;

  constructor(
    private readonly parts: SiteParts,
    private readonly onIdle: () => void,
  ) {
    this.proxyFiles = new ProxyFiles(parts);
  }

  /** A job's next step begins only once its last has stopped, so that no transfer writes what clean-up has deleted. */
  follow(): void {
    const { ledger } = this.parts;
    const busy = new Map<string | undefined, number>();
    const count = (owner: string | undefined): unknown => busy.set(owner, (busy.get(owner) ?? 0) + 1);
    for (const [key, { step, owner, stop }] of this.underWay) {
      const job = ledger.jobs.get(key);
      if (!job || dueStep(job) !== step) stop.abort();
      count(owner);
    }
    for (const job of ledger.stagingJobs()) {
      const step = dueStep(job);
      if (!step || this.closed || this.underWay.has(job.key) || isHeldAt(job, step)) continue;
      const owner = hasFilesFor(job.description, step) || job.destroyed ? job.owner : undefined;
      if (owner !== undefined && (busy.get(owner) ?? 0) >= JOBS_AT_ONCE) continue;
      count(owner);
      this.begin(job, step, owner);
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    const work = [...this.underWay.values()];
    for (const { stop } of work) stop.abort();
    await Promise.all([...work.map(({ done }) => done), this.proxyFiles.close()]);
  }

  private begin(job: JobRecord, step: StagingStep, owner: string | undefined): void {
    const { clock, log } = this.parts;
    const stop = new AbortController();
    const done = (stepOf(job) ? this.carryOut(job, step, stop.signal) : this.removeFolder(job, stop.signal))
      .catch((error: unknown) => {
        log.error(`${step} of job ${job.id} failed, and will be repeated`, errorDetails(error));
        return pause(clock, SECOND, stop.signal);
      })
      .finally(() => {
        this.underWay.delete(job.key);
        this.onIdle();
      });
    this.underWay.set(job.key, { step, owner, stop, done });
  }

  private async carryOut(job: JobRecord, step: StagingStep, signal: AbortSignal): Promise<void> {
    const record = (change: (current: JobRecord) => JobRecord): Promise<void> =>
      this.update(job, (current) => (stepOf(current) === step && !signal.aborted ? change(current) : current));
    let failure: JobFailure | undefined;
    let credentialPath: string | undefined;
    if (step === "CleanUp" && needsProxy(job)) await this.proxyFiles.remove(job);

    const items = job.description[STEP_FIELDS[step].items] ?? [];
    const first = job.filesDone?.step === step ? job.filesDone.count : 0;
    for (const [index, item] of [...items.entries()].slice(first)) {
      const problem = await moveFile(this.parts, job, step, item, signal);
      failure ??= problem;
      // One file that cannot be deleted is no reason to leave the others.
      if (signal.aborted || (failure && step !== "CleanUp")) break;
      if (!failure && index + 1 < items.length)
        await record((it) => ({ ...it, filesDone: { step, count: index + 1 } }));
    }

    if (step === "StageIn" && needsProxy(job) && !failure && !signal.aborted) {
      const written = await this.proxyFiles.write(job);
      if (typeof written === "string") credentialPath = written;
      else failure = written;
    }
    await record((current) =>
      afterStep({ ...current, ...definedOnly({ credentialPath }) }, step, failure, this.parts.clock.now()),
    );
  }

  private async removeFolder(job: JobRecord, signal: AbortSignal): Promise<void> {
    const failure = await moveFile(this.parts, job, "CleanUp", `file:///${JOB_FOLDER}/`, signal);
    if (signal.aborted) return;
    if (failure) this.parts.log.warn(`job ${job.id} leaves its folder behind: ${failure.message}`);
    await this.update(job, (current) => ({ ...current, hasFolder: undefined }));
  }

  private update({ key }: JobRecord, change: (current: JobRecord) => JobRecord): Promise<void> {
    const { ledger, turns } = this.parts;
    return turns.run(() => ledger.jobs.update(key, change));
  }
}
