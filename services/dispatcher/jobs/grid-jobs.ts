import { randomUUID } from "node:crypto";
import { definedOnly } from "../../../wsdl/codec/codec.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { refuseReshaping } from "../../../wsdl/model/job-shape.js";
import type { JobChanges, JobStatus, Submission } from "../../../wsdl/model/job.js";
import type { Estimate, EstimateQuestion, JobManager } from "../../../wsdl/model/managers.js";
import type { OutputRange } from "../../../wsdl/model/output.js";
import type { Instant } from "../../../wsdl/model/time.js";
import type { User } from "../../../wsdl/model/user.js";
import { isWithin } from "../../planning/market.js";
import { KeyedQueues } from "../../runtime/serial-queue.js";
import type { Index } from "../../store/table.js";
import type { DispatcherParts } from "../parts.js";
import type { Reconciler } from "../../runtime/reconciler.js";
import type { GridJob } from "../records.js";
import { admit, whyNowhere } from "./admission.js";
import type { Cycle } from "./cycle.js";
import { estimate } from "./estimates.js";
import { Monitor } from "./monitor.js";
import { Output } from "./output.js";
import { gramStateOf, statusOf } from "./status.js";
import { isPlaced, withdrawn, without, type PlacedJob } from "./steps.js";

/** What users ask of the dispatcher's jobs. It records their wishes; the cycle and the delivery carry them out. */
export class GridJobs implements JobManager {
  private readonly bySubmission: Index<GridJob>;
  private readonly submissions = new KeyedQueues();
  private readonly output: Output;

  constructor(
    private readonly parts: DispatcherParts,
    private readonly cycle: Cycle,
    private readonly delivery: Reconciler,
  ) {
    this.bySubmission = parts.jobs.index((job) => (job.destroyed ? undefined : job.submissionId));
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
    return estimate(user.subject, question, this.parts, this.cycle);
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

  /** A job keeps what is committed for it if only its payment changes, and that still covers the cost. */
  modify(key: string, changes: JobChanges): Promise<void> {
    const { jobs, budgets, access, pace } = this.parts;
    return this.delivery.exclusively(key, async () => {
      const before = this.waiting(key);
      const description = changed(before.description, changes);
      const { payment = 0 } = description;
      const isNewRequest =
        JSON.stringify({ ...description, payment: 0 }) !== JSON.stringify({ ...before.description, payment: 0 });
      if (before.chargedAt !== undefined && payment !== (before.description.payment ?? 0)) {
        throw new Refusal("invalid", `job ${before.id} has run once, and its payment has been charged`);
      }
      budgets.check(before, payment);
      const survey = isNewRequest ? await admit(before.owner, { ...before, description }, this.parts) : undefined;
      const job = this.waiting(key);
      const isOutdated = ({ placement }: GridJob): boolean => isNewRequest || !isWithin(placement?.cost ?? 0, payment);
      if (isPlaced(job) && isOutdated(job)) await this.takeBack(job);

      await budgets.hold(job, payment, (keys) =>
        jobs.update(key, (current) => {
          // Whatever the cycle has placed since is for the old description, and has not been sent.
          const kept = without(isOutdated(current) ? without(current, "placement") : current, "successor");
          return { ...kept, description, budgets: current.chargedAt === undefined ? keys : current.budgets };
        }),
      );
      if (survey) access.remember(key, survey);
      pace.forget(key);
    });
  }

  cancel(key: string): Promise<void> {
    return this.parts.jobs.update(key, (job) => (job.ending ? job : { ...job, cancelled: true }));
  }

  hold(): Promise<void> {
    return Promise.reject(new Refusal("unsupported", "the dispatcher holds no job; lower its payment, or cancel it"));
  }

  release(): Promise<void> {
    return this.hold();
  }

  destroy(key: string): Promise<void> {
    return this.parts.jobs.update(key, (job) => ({
      ...job,
      cancelled: job.ending ? job.cancelled : true,
      destroyed: true,
    }));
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
    const survey = await admit(user.subject, submission, this.parts);
    const unvetted = (survey && whyNowhere(description, survey, clock.now()) && true) || undefined;
    await budgets.hold(identity, description.payment ?? 0, async (keys) => {
      const number = jobs.nextNumber();
      const job = { ...submission, ...identity, number, id: `${number}.${settings.name}`, submittedAt: clock.now() };
      await jobs.put({ ...job, budgets: keys, unvetted, leftovers: [], replans: 0 });
      if (survey) access.remember(job.key, survey);
    });
    return this.statusOf(this.existing(identity.key));
  }

  private async takeBack(job: PlacedJob): Promise<void> {
    const { jobs, pace, clock } = this.parts;
    const { kind, phase, parts, start } = job.placement;
    if (kind === "plain" && phase !== "holding")
      throw new Refusal(
        "invalid",
        `job ${job.id} is in the queue of a site that has no agent; cancel it, and submit anew`,
      );
    if (parts.length > 1 && phase !== "holding" && start - clock.now() < pace.deliveryTime(clock.now())) {
      throw new Refusal("invalid", `job ${job.id} is about to start`);
    }
    const {
      withdrawal = {
        outcome: "waits",
        failure: { kind: "cancelled", message: "its owner has changed it" },
        unlessStarted: true,
      },
    } = job.placement;
    await jobs.update(job.key, (current) => withdrawn(without(current, "successor"), withdrawal));
    await new Monitor(this.parts).withdraw({ ...job, placement: { ...job.placement, withdrawal } }, withdrawal);
    if (this.waiting(job.key).placement?.withdrawal) {
      throw new Refusal("unavailable", `job ${job.id} is as it was: a site has not confirmed that it has let go of it`);
    }
  }

  private existing(key: string): GridJob {
    const job = this.parts.jobs.get(key);
    if (job) return job;
    throw new Refusal("unknown", `no job has the key ${key}`);
  }

  private waiting(key: string): GridJob {
    const job = this.existing(key);
    const state = job.cancelled ? "cancelled" : gramStateOf(job);
    if (state === "Pending") return job;
    throw new Refusal("invalid", `job ${job.id} is ${state}; only a waiting job can be changed`);
  }

  private statusOf(job: GridJob): JobStatus {
    return statusOf(job, this.cycle.prospects.get(job.key), this.parts.sites);
  }
}

/** An empty filter or list of properties is none. */
function changed(description: JobDescription, changes: JobChanges): JobDescription {
  refuseReshaping(description, changes);
  const merged = {
    ...description,
    ...(changes.maxMemory !== undefined && { minMemory: undefined }),
    ...definedOnly(changes),
  };
  return definedOnly({
    ...merged,
    filter: merged.filter || undefined,
    nodeProperties: merged.nodeProperties?.length ? merged.nodeProperties : undefined,
  });
}
