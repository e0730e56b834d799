import { randomUUID } from "node:crypto";
import { Refusal } from "../../wsdl/model/errors.js";
import { hasEnded, type JobStatus, type Submission } from "../../wsdl/model/job.js";
import type { Estimate, EstimateQuestion, JobManager } from "../../wsdl/model/managers.js";
import type { OutputRange } from "../../wsdl/model/output.js";
import type { Instant } from "../../wsdl/model/time.js";
import type { User } from "../../wsdl/model/user.js";
import { listOf } from "../../wsdl/text/phrases.js";
import { KeyedQueues } from "../runtime/serial-queue.js";
import type { Index } from "../store/table.js";
import { UNPLACED } from "./job-delivery.js";
import type { DispatcherParts } from "./parts.js";
import type { Reconciler } from "./reconciler.js";
import type { GridJob } from "./records.js";
import { ignoreUnknown } from "./site-link.js";
import { jointRefusal, refuseHopeless } from "./sites.js";

/** What users ask of the dispatcher's jobs. It records their wishes; the delivery carries them out. */
export class GridJobs implements JobManager {
  private readonly bySubmission: Index<GridJob>;
  private readonly submissions = new KeyedQueues();

  constructor(
    private readonly parts: DispatcherParts,
    private readonly delivery: Reconciler,
  ) {
    this.bySubmission = parts.jobs.index((job) => (job.destroyed ? undefined : job.submissionId));
  }

  submit(user: User, submission: Submission): Promise<JobStatus> {
    const { submissionId } = submission;
    if (submissionId === undefined) return this.accept(user, submission);
    return this.submissions.run(submissionId, () => {
      const first = this.bySubmission(submissionId).find(({ owner }) => owner === user.subject);
      return first ? this.statusOf(first) : this.accept(user, submission);
    });
  }

  async estimate(user: User, question: EstimateQuestion): Promise<Estimate[]> {
    user.accountFor();
    const sites = this.parts.sitesFor(question.job?.reservationId);
    const { offers, objections } = await this.parts.sites.survey(user.subject, question, sites);
    if (offers.length === 0) throw jointRefusal(objections);
    return [
      ...offers.map(({ site, start }) => ({ site: site.name, start })),
      ...objections.map(({ site, refusal }) => ({ site: site.name, refusal: refusal.message })),
    ];
  }

  find(key: string): JobStatus | undefined {
    const job = this.parts.jobs.get(key);
    return job && !job.destroyed ? this.statusOf(job) : undefined;
  }

  all(): JobStatus[] {
    return this.parts.jobs.all().flatMap((job) => (job.destroyed ? [] : this.statusOf(job)));
  }

  cancel(key: string): Promise<void> {
    return this.change(key, (job) => (hasEnded(job.progress.state) ? job : { ...job, cancelled: true }));
  }

  hold(): Promise<void> {
    return Promise.reject(
      new Refusal("unsupported", "the dispatcher has reserved a start for each job, and holds none"),
    );
  }

  release(): Promise<void> {
    return this.hold();
  }

  destroy(key: string): Promise<void> {
    return this.change(key, (job) => ({ ...job, cancelled: true, destroyed: true }));
  }

  setTerminationTime(key: string, terminationTime: Instant | undefined): Promise<void> {
    return this.parts.jobs.update(key, (job) => ({ ...job, terminationTime }));
  }

  async readOutput(key: string, range: OutputRange): Promise<Uint8Array> {
    const job = this.parts.jobs.get(key);
    if (!job) throw new Refusal("unknown", `no job has the key ${key}`);
    const { site, jobKey } = job.placement ?? {};
    if (site === undefined || jobKey === undefined || job.progress.startedAt === undefined) return new Uint8Array();
    const reading = this.parts.sites.named(site).actFor(job.owner, (grid) => grid.job(jobKey).readOutput(range));
    const output = await reading.catch(ignoreUnknown);
    if (output) return output;
    throw new Refusal("unknown", `the output of job ${job.id} is gone: ${site} no longer knows the job`);
  }

  private async accept(user: User, submission: Submission): Promise<JobStatus> {
    const { jobs, sites, name, clock } = this.parts;
    const { description, submissionId } = submission;
    const account = user.accountFor();
    const candidates = this.parts.sitesFor(description.reservationId);
    const survey = await sites.survey(user.subject, { job: description, submissionId, toReserve: true }, candidates);
    refuseHopeless(survey);
    if (description.reservationId !== undefined && survey.offers.length > 1) {
      const holders = listOf(survey.offers.map(({ site }) => site.name));
      throw new Refusal(
        "invalid",
        `${holders} each have a reservation ${description.reservationId}; give its whole id`,
      );
    }
    const number = jobs.nextNumber();
    const identity = { key: randomUUID(), number, id: `${number}.${name}`, owner: user.subject, account };
    const job: GridJob = { ...submission, ...identity, submittedAt: clock.now(), progress: UNPLACED };
    await jobs.put(job);
    void this.delivery.wake(job.key);
    return this.statusOf(job);
  }

  private async change(key: string, change: (job: GridJob) => GridJob): Promise<void> {
    await this.parts.jobs.update(key, change);
    void this.delivery.wake(key);
  }

  private statusOf(job: GridJob): JobStatus {
    const { key, id, owner, account, description, submissionId, submittedAt, terminationTime } = job;
    const { placement, progress } = job;
    const problem = this.parts.sites.all.find(({ name }) => name === placement?.site)?.problem;
    return {
      ...{ key, id, owner, account, description, submissionId, submittedAt, terminationTime },
      ...progress,
      site: placement?.site,
      reservationId: progress.reservationId ?? placement?.reservationId ?? description.reservationId,
      waitReason: (progress.state === "Pending" ? problem?.message : undefined) ?? progress.waitReason,
    };
  }
}
