import { randomUUID } from "node:crypto";
import type { SiteRegistry } from "../../../wsdl/model/agent.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { CANCELLED } from "../../../wsdl/model/job-failure.js";
import { JOB_STATES, type JobChanges, type JobStatus, type Submission } from "../../../wsdl/model/job.js";
import type { CommonStart, Estimate, EstimateQuestion, JobManager } from "../../../wsdl/model/managers.js";
import type { OutputRange } from "../../../wsdl/model/output.js";
import type { Instant } from "../../../wsdl/model/time.js";
import type { User } from "../../../wsdl/model/user.js";
import { JoinedOutput } from "../../runtime/joined-output.js";
import type { Log } from "../../runtime/log.js";
import { Reconciler } from "../../runtime/reconciler.js";
import { KeyedQueues } from "../../runtime/serial-queue.js";
import type { Index } from "../../store/table.js";
import { forkOf, needsBooking, type Member, type MultiJob } from "./record.js";
import { multiStatus } from "./status.js";
import { MultiSteps, type MultiParts } from "./steps.js";
import { subJobsOf } from "./sub-jobs.js";

export interface MultiOptions extends MultiParts {
  readonly name: string;
  readonly origin: string;
  readonly sites?: SiteRegistry;
  readonly log: Log;
}

/** A site's or a dispatcher's jobs, and multi-jobs that are made of them. Whatever is not a multi-job is passed on. */
export class WithMultiJobs implements JobManager {
  private readonly steps: MultiSteps;
  private readonly reconciler: Reconciler;
  private readonly byMember: Index<MultiJob>;
  private readonly bySubmission: Index<MultiJob>;
  private readonly submissions = new KeyedQueues();
  private readonly output = new JoinedOutput();

  constructor(private readonly options: MultiOptions) {
    const { table, clock, log } = options;
    this.steps = new MultiSteps(options);
    this.reconciler = new Reconciler((key) => this.steps.step(key), clock, log);
    this.byMember = table.index(({ members }) => members.flatMap(({ jobKey }) => jobKey ?? []));
    this.bySubmission = table.index((multi) => (multi.destroyed ? undefined : multi.submissionId));
    options.jobs.watch((key) => this.byMember(key).forEach((multi) => void this.reconciler.wake(multi.key)));
    for (const { key } of table.all()) void this.reconciler.wake(key);
  }

  submit(user: User, submission: Submission): Promise<JobStatus> {
    const { submissionId, description } = submission;
    if (submissionId === undefined)
      return description.subJobs ? this.accept(user, submission) : this.options.jobs.submit(user, submission);
    return this.submissions.run(
      submissionId,
      () =>
        this.submittedAs(user.subject, submissionId) ??
        (description.subJobs ? this.accept(user, submission) : this.options.jobs.submit(user, submission)),
    );
  }

  submittedAs(owner: string, submissionId: string): JobStatus | undefined {
    const multi = this.bySubmission(submissionId).find((it) => it.owner === owner);
    return multi ? this.statusOf(multi) : this.options.jobs.submittedAs(owner, submissionId);
  }

  find(key: string): JobStatus | undefined {
    const multi = this.options.table.get(key);
    if (!multi) return this.options.jobs.find(key);
    return multi.destroyed ? undefined : this.statusOf(multi);
  }

  all(): JobStatus[] {
    const multis = this.options.table.all().flatMap(({ key }) => this.find(key) ?? []);
    const singles = this.options.jobs.all();
    return multis.length === 0 ? singles : [...multis, ...singles].sort((a, b) => a.submittedAt - b.submittedAt);
  }

  watch(onChange: (key: string) => void): void {
    this.options.table.watchKeys(onChange);
    this.options.jobs.watch((key) =>
      [key, ...this.byMember(key).map((multi) => multi.key)].forEach((it) => onChange(it)),
    );
  }

  /** For a multi-job, when its last job would start. */
  async estimate(user: User, question: EstimateQuestion): Promise<Estimate[]> {
    const { jobs, coAllocation, clock } = this.options;
    if (!question.job?.subJobs) return jobs.estimate(user, question);
    const members = this.membersOf(question.job);
    const found: CommonStart[] = [];
    for (const [index, member] of members.entries()) {
      const [first] = await this.estimateOf(user, member, index);
      if (first?.start === undefined)
        throw new Refusal("busy", `job ${index + 1} of the multiJob: ${first?.refusal ?? ""}`);
      if (!coAllocation || !needsBooking(member)) found.push({ start: first.start, sites: [first.site] });
    }
    const together = members.filter(needsBooking).map(({ description }) => description);
    if (coAllocation) found.push(await coAllocation.starts.earliest(user.subject, together));
    const site = [...new Set(found.flatMap(({ sites }) => sites))].join(" ");
    return [{ site, start: Math.max(clock.now(), ...found.map(({ start }) => start)) }];
  }

  cancel(key: string): Promise<void> {
    return this.change(key, cancelled) ?? this.options.jobs.cancel(key);
  }

  destroy(key: string): Promise<void> {
    return this.change(key, (multi) => ({ ...cancelled(multi), destroyed: true })) ?? this.options.jobs.destroy(key);
  }

  setTerminationTime(key: string, terminationTime: Instant | undefined): Promise<void> {
    return (
      this.change(key, (multi) => ({ ...multi, terminationTime })) ??
      this.options.jobs.setTerminationTime(key, terminationTime)
    );
  }

  async release(key: string, user: User): Promise<void> {
    await (this.change(key, (multi) => ({ ...multi, released: true })) ?? this.options.jobs.release(key, user));
    for (const job of this.jobsOf(this.options.table.get(key))) await this.options.jobs.release(job.key, user);
  }

  async hold(key: string, user: User): Promise<void> {
    await this.options.jobs.hold(this.single(key), user);
  }

  async modify(key: string, changes: JobChanges, user: User): Promise<void> {
    await this.options.jobs.modify(this.single(key), changes, user);
  }

  readOutput(key: string, range: OutputRange): Promise<Uint8Array> {
    const { table, jobs } = this.options;
    if (!table.get(key)) return jobs.readOutput(key, range);
    const pieces = this.jobsOf(table.get(key)).map((job) => ({
      id: job.key,
      isWhole: JOB_STATES.indexOf(job.state) >= JOB_STATES.indexOf("StageOut"),
      read: (part: OutputRange) => jobs.readOutput(job.key, part),
    }));
    return this.output.read(pieces, range);
  }

  close(): Promise<void> {
    return this.reconciler.close();
  }

  /** Refuses what submitting any of its jobs would. Where nothing is in the way, they exist once this resolves. */
  private async accept(user: User, submission: Submission): Promise<JobStatus> {
    const { table, coAllocation, name, clock } = this.options;
    const members = this.membersOf(submission.description);
    for (const [index, member] of members.entries()) {
      await this.estimateOf(user, member, index).catch((error: unknown) => {
        if (!(error instanceof Refusal && ["unavailable", "busy"].includes(error.kind))) throw error;
      });
    }
    const together = members.filter(needsBooking).map(({ description }) => description);
    await coAllocation?.starts.earliest(user.subject, together).catch((error: unknown) => {
      if (!(error instanceof Refusal) || error.kind === "impossible") throw error;
    });

    const [key, number] = [randomUUID(), table.nextNumber()];
    const identity = { key, number, id: `M${number}.${name}`, owner: user.subject, account: user.accountFor() };
    const multi = { ...submission, ...identity, submittedAt: clock.now(), members };
    await table.put(multi);
    await this.reconciler.wake(key);
    return this.statusOf(table.get(key) ?? multi);
  }

  private membersOf(multiJob: JobDescription): Member[] {
    const { origin, sites } = this.options;
    return subJobsOf(multiJob, origin, sites?.all()).map((description) => ({ description }));
  }

  private estimateOf(user: User, member: Member, index: number): Promise<Estimate[]> {
    return this.options.jobs
      .estimate(user, { job: member.description, fork: forkOf(member) })
      .catch((error: unknown) => {
        throw error instanceof Refusal
          ? new Refusal(error.kind, `job ${index + 1} of the multiJob: ${error.message}`)
          : error;
      });
  }

  /** Undefined unless the key is a multi-job's. */
  private change(key: string, change: (multi: MultiJob) => MultiJob): Promise<void> | undefined {
    const { table } = this.options;
    return table.get(key) && table.update(key, change).then(() => this.reconciler.wake(key));
  }

  private single(key: string): string {
    const multi = this.options.table.get(key);
    if (multi) throw new Refusal("unsupported", `${multi.id} is a multi-job; name one of its jobs`);
    return key;
  }

  private jobsOf(multi: MultiJob | undefined): JobStatus[] {
    return multi?.members.flatMap(({ jobKey = "" }) => this.options.jobs.find(jobKey) ?? []) ?? [];
  }

  private statusOf(multi: MultiJob): JobStatus {
    return multiStatus(multi, this.jobsOf(multi), this.options.coAllocation !== undefined);
  }
}

function cancelled(multi: MultiJob): MultiJob {
  return multi.ending ? multi : { ...multi, failure: multi.failure ?? CANCELLED };
}
