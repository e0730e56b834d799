import type { JobFailure } from "../../../wsdl/model/job-failure.js";
import { SerialQueue } from "../../runtime/serial-queue.js";
import type { Begun, Progress } from "../../scheduler/batch-system.js";
import type { RunOutcome } from "../../scheduler/executor.js";
import { hasExitedFreely, outcomeOf, whyNeverBegun } from "./outcome.js";
import type { RunFolder, RunPlan } from "./run-folder.js";
import { hasEnded, type SlurmJob } from "./state.js";
import { succeeds, type SlurmTools } from "./tools.js";

type Signal = "SIGTERM" | "SIGKILL";

/** One job of ours, from before Slurm has it until its end. */
export class Run {
  progress: Progress = { kind: "queued" };
  /** No sbatch for it is under way, or has been since the latest look began, and that look did not find it. */
  isToSubmit: boolean;
  /** The first look that can tell what came of the latest sbatch. */
  firstTellingLook = 0;
  /** What Slurm answered to the latest sbatch, if that was no. */
  refusal: string | undefined;
  wish: Signal | undefined;
  /** As of the latest look. */
  job: SlurmJob | undefined;
  readonly outcome: Promise<RunOutcome>;
  private settle!: (outcome: RunOutcome) => void;
  private sent: Signal | undefined;
  private isOver = false;
  private readonly saves = new SerialQueue();

  /** @param mayBeForgotten It is an earlier process's, so Slurm may have ended and forgotten it unseen. */
  constructor(
    readonly key: string,
    readonly folder: RunFolder,
    public plan: RunPlan,
    private mayBeForgotten: boolean,
  ) {
    this.isToSubmit = !mayBeForgotten;
    this.outcome = new Promise((resolve) => (this.settle = resolve));
  }

  async amend(changes: Partial<RunPlan>): Promise<void> {
    this.plan = { ...this.plan, ...changes };
    await this.saves.run(() => this.folder.savePlan(this.plan));
  }

  async recall(): Promise<Begun | undefined> {
    if (this.progress.kind === "begun") return this.progress;
    if (!(await this.folder.claim())) return (this.progress = (await this.folder.course()).start());
    this.progress = { kind: "recalled" };
    return undefined;
  }

  /** `jobs` are all that Slurm has of it, or undefined if Slurm has not answered. Its files are read after that. */
  async observe(jobs: readonly SlurmJob[] | undefined, look: number): Promise<void> {
    const isTelling = jobs !== undefined && look >= this.firstTellingLook;
    if (jobs) this.job = jobs.find((job) => !hasEnded(job)) ?? jobs[0];
    const isWaiting = jobs?.[0]?.state === "PENDING" && jobs.length === 1;
    if (jobs?.length) [this.isToSubmit, this.mayBeForgotten] = [false, false];
    if (this.isOver || isWaiting || this.isToSubmit || !["queued", "begun"].includes(this.progress.kind)) return;

    const course = await this.folder.course();
    const { slurmId } = course;
    if (slurmId !== undefined) {
      if (this.progress.kind === "queued") this.progress = course.start();
      if (jobs) this.job = jobs.find(({ id }) => id === slurmId);
    }
    const isGone = isTelling && (!this.job || hasEnded(this.job));
    if (this.progress.kind === "begun" && (isGone || (!jobs && hasExitedFreely(course)))) {
      const isStoppedByUs = this.sent !== undefined || (this.wish !== undefined && !course.exit);
      this.settle(await outcomeOf({ folder: this.folder, paths: this.plan.paths, isStoppedByUs }, course, this.job));
      this.isOver = true;
    }
    if (this.progress.kind !== "queued" || !isGone) return;
    if (this.job ?? (this.mayBeForgotten && this.plan.slurmId))
      this.fail(await whyNeverBegun(this.folder, course, this.job));
    else if (this.refusal) this.fail({ kind: "refused", message: this.refusal });
    // Either sbatch did not get through, or the controller died before it had saved the job.
    else this.isToSubmit = true;
  }

  /** Slurm's own cancellation would take its KillWait, and not the site's grace. */
  async deliverWish(tools: SlurmTools): Promise<boolean> {
    const { wish, job, plan } = this;
    if (!wish || wish === this.sent || !job || hasEnded(job) || job.state === "COMPLETING") return false;
    const scancel = (...words: string[]): Promise<boolean> => succeeds(tools.run(["scancel", ...words]));
    if (wish === "SIGKILL") {
      if (plan.isSpread) await scancel("--signal=KILL", `${job.id}.0`);
      // With --batch alone only the wrapper dies, and a site that tracks processes by their parents loses the rest.
      await scancel("--signal=KILL", "--batch", "--full", job.id);
    }
    // srun answers a TERM of its own by killing its tasks.
    const options = wish === "SIGKILL" ? [] : ["--signal=TERM", ...(plan.isSpread ? [] : ["--full"])];
    if (await scancel(...options, job.id)) this.sent = wish;
    return this.sent === wish;
  }

  private fail(failure: JobFailure): void {
    if (this.progress.kind === "queued") this.progress = { kind: "failed", failure };
  }
}
