import { randomUUID } from "node:crypto";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobChanges, JobStatus, Submission } from "../../../wsdl/model/job.js";
import { holdFailure } from "../../../wsdl/model/life-cycle.js";
import type { Estimate, EstimateQuestion, JobManager } from "../../../wsdl/model/managers.js";
import type { OutputRange } from "../../../wsdl/model/output.js";
import type { Instant } from "../../../wsdl/model/time.js";
import type { User } from "../../../wsdl/model/user.js";
import { KeyedQueues } from "../../runtime/serial-queue.js";
import type { Index } from "../../store/table.js";
import type { DispatcherParts } from "../parts.js";
import type { Reconciler } from "../../runtime/reconciler.js";
import type { GridJob } from "../records.js";
import { cancelled } from "../staging/steps.js";
import { admit } from "./admission.js";
import type { Cycle } from "./cycle.js";
import { estimate } from "./estimates.js";
import { Modification } from "./modification.js";
import { Output } from "./output.js";
import { statusOf } from "./status.js";

/** What users ask of the dispatcher's jobs. It records their wishes; the cycle and the delivery carry them out. */
export class GridJobs implements JobManager {
  private readonly bySubmission: Index<GridJob>;
  private readonly submissions = new KeyedQueues();
  private readonly modification: Modification;
  private readonly output: Output;

  constructor(
    private readonly parts: DispatcherParts,
    private readonly cycle: Cycle,
    delivery: Reconciler,
  ) {
    this.bySubmission = parts.jobs.index((job) => (job.destroyed ? undefined : job.submissionId));
    this.modification = new Modification(parts, delivery);
    this.output = new Output(parts.sites);
  }

  submit(user: User, submission: Submission): Promise<JobStatus> {
    const { submissionId } = submission;
    if (submissionId === undefined) return this.accept(user, submission);
    return this.submissions.run(
      submissionId,
      () => this.submittedAs(user.subject, submissionId) ?? this.accept(user, submission),
    );
  }

  submittedAs(owner: string, submissionId: string): JobStatus | undefined {
    const job = this.bySubmission(submissionId).find((it) => it.owner === owner);
    return job && this.statusOf(job);
  }

  async estimate(user: User, question: EstimateQuestion): Promise<Estimate[]> {
    user.accountFor();
    return estimate(user.subject, question, this.parts);
  }

  watch(onChange: (key: string) => void): void {
    this.parts.jobs.watchKeys(onChange);
  }

  find(key: string): JobStatus | undefined {
    const job = this.parts.jobs.get(key);
    return job && !job.destroyed ? this.statusOf(job) : undefined;
  }

  all(): JobStatus[] {
    return this.parts.jobs.all().flatMap((job) => (job.destroyed ? [] : this.statusOf(job)));
  }

  modify(key: string, changes: JobChanges): Promise<void> {
    return this.modification.apply(key, changes);
  }

  cancel(key: string): Promise<void> {
    return this.parts.jobs.update(key, cancelled);
  }

  hold(): Promise<void> {
    return Promise.reject(
      new Refusal("unsupported", "the dispatcher holds a job only by its holdState; lower its payment, or cancel it"),
    );
  }

  release(key: string): Promise<void> {
    return this.parts.jobs.update(key, (job) => (job.description.holdState ? { ...job, released: true } : job));
  }

  destroy(key: string): Promise<void> {
    return this.parts.jobs.update(key, (job) => ({ ...cancelled(job), destroyed: true }));
  }

  setTerminationTime(key: string, terminationTime: Instant | undefined): Promise<void> {
    return this.parts.jobs.update(key, (job) => ({ ...job, terminationTime }));
  }

  async readOutput(key: string, range: OutputRange): Promise<Uint8Array> {
    return this.output.read(this.existing(key), range);
  }

  private async accept(user: User, submission: Submission): Promise<JobStatus> {
    const { jobs, budgets, access, settings, clock } = this.parts;
    const { description } = submission;
    const identity = { key: randomUUID(), owner: user.subject, account: user.accountFor() };
    const { survey, unvetted } = await admit(user.subject, submission, this.parts);
    await budgets.hold(identity, description.payment ?? 0, async (keys) => {
      const number = jobs.nextNumber();
      const job = { ...submission, ...identity, number, id: `${number}.${settings.name}`, submittedAt: clock.now() };
      const failure = holdFailure(description);
      const ending = failure && { at: clock.now(), failure };
      await jobs.put({ ...job, budgets: keys, unvetted, leftovers: [], replans: 0, ending });
      if (survey && !ending) access.remember(job.key, survey);
    });
    return this.statusOf(this.existing(identity.key));
  }

  private existing(key: string): GridJob {
    const job = this.parts.jobs.get(key);
    if (job) return job;
    throw new Refusal("unknown", `no job has the key ${key}`);
  }

  private statusOf(job: GridJob): JobStatus {
    return statusOf(job, this.cycle.prospects.get(job.key), this.parts.sites);
  }
}
