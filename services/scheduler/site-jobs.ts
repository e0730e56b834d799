import { Refusal } from "../../wsdl/model/errors.js";
import { CANCELLED } from "../../wsdl/model/job-failure.js";
import type { JobChanges, JobStatus, Submission } from "../../wsdl/model/job.js";
import type { Estimate, EstimateQuestion, JobManager } from "../../wsdl/model/managers.js";
import type { OutputRange } from "../../wsdl/model/output.js";
import type { Instant } from "../../wsdl/model/time.js";
import { checkTransfers } from "../../wsdl/model/transfer-urls.js";
import type { User } from "../../wsdl/model/user.js";
import { nodesOf } from "../planning/resources.js";
import { KeyedQueues } from "../runtime/serial-queue.js";
import { admitJob, admitUnqueued, newJob } from "./admission.js";
import { modified } from "./batch/alteration.js";
import { applicantOf } from "./credentials.js";
import { earliestStart } from "./estimates.js";
import { checkFork, isForked } from "./fork.js";
import { stopped } from "./job-steps.js";
import { launchOf } from "./launch.js";
import type { Prospect } from "./outlook.js";
import type { SiteParts } from "./parts.js";
import { hasStarted, isHeld, type JobRecord } from "./records.js";
import { gramStateOf, isAtItsHold, isOver } from "./staging/steps.js";

type Change = (job: JobRecord, now: Instant) => JobRecord;

/** What users ask of a site's jobs. It records their wishes; the cycle carries them out. */
export class SiteJobs implements JobManager {
  private readonly repeats = new KeyedQueues();

  constructor(private readonly parts: SiteParts) {}

  async submit(user: User, submission: Submission): Promise<JobStatus> {
    const { ledger, turns, engine, executor, stager, clock } = this.parts;
    const { description, submissionId } = submission;
    const repeated = (): JobRecord | undefined => ledger.jobSubmittedAs(user.subject, submissionId);
    const known = repeated();
    if (known) return this.statusOf(known);
    const applicant = await applicantOf(user, description.localUserId, executor);
    const fork = isForked(submission) || undefined;
    if (fork) checkFork(description, ledger);
    checkTransfers(description);
    await stager.check(description);
    const accept = async (): Promise<JobStatus> => {
      const first = repeated();
      if (first) return this.statusOf(first);
      engine.checkAvailable();
      const now = clock.now();
      const terms = fork ? admitUnqueued(ledger, applicant, description) : admitJob(ledger, applicant, submission, now);
      const job = newJob(ledger, applicant, { ...submission, fork }, terms, now);
      await ledger.jobs.put(job);
      return this.statusOf(job);
    };
    // A reservation may be for one job only. Otherwise no job's admission depends on another's, but for a repeat of it.
    const inTurn = (): Promise<JobStatus> =>
      description.reservationId === undefined ? turns.share(accept) : turns.run(accept);
    return submissionId === undefined ? inTurn() : this.repeats.run(submissionId, inTurn);
  }

  async estimate(user: User, question: EstimateQuestion): Promise<Estimate[]> {
    const { ledger, engine, executor, stager, clock } = this.parts;
    engine.checkAvailable();
    const applicant = await applicantOf(user, (question.job ?? question.reservation.job)?.localUserId, executor);
    if (question.job) {
      const { job: description, fork } = question;
      checkTransfers(description);
      await stager.check(description);
      if (isForked({ description, fork })) {
        checkFork(description, ledger);
        return [{ site: ledger.settings.name, start: clock.now() }];
      }
    }
    return [
      { site: ledger.settings.name, start: earliestStart(applicant, question, { ...this.parts, now: clock.now() }) },
    ];
  }

  watch(onChange: (key: string) => void): void {
    this.parts.ledger.jobs.watchKeys(onChange);
  }

  submittedAs(owner: string, submissionId: string): JobStatus | undefined {
    const job = this.parts.ledger.jobSubmittedAs(owner, submissionId);
    return job && this.statusOf(job);
  }

  find(key: string): JobStatus | undefined {
    const job = this.parts.ledger.jobs.get(key);
    return job && this.parts.ledger.isVisible(job) ? this.statusOf(job) : undefined;
  }

  all(): JobStatus[] {
    const { ledger } = this.parts;
    return ledger.jobs
      .all()
      .filter((job) => ledger.isVisible(job))
      .map((job) => this.statusOf(job));
  }

  cancel(key: string): Promise<void> {
    return this.update(key, (job, now) => stopped(job, CANCELLED, now));
  }

  modify(key: string, changes: JobChanges, user: User): Promise<void> {
    return this.update(key, (job, now) => {
      this.parts.engine.checkAvailable();
      return modified(this.parts.ledger, job, user, changes, now);
    });
  }

  hold(key: string, user: User): Promise<void> {
    return this.update(key, (job) => {
      if (job.state !== "Pending")
        throw new Refusal("invalid", `job ${job.id} is ${job.state}; only a waiting job can be held`);
      return user.owns(job) ? { ...job, userHold: true } : { ...job, systemHold: true };
    });
  }

  release(key: string, user: User): Promise<void> {
    return this.amend(key, (job, now) => {
      const releasedAt = isHeld(job) || (job.state === "Pending" && isAtItsHold(job)) ? now : job.releasedAt;
      const released = job.description.holdState === undefined ? undefined : true;
      if (!job.systemHold || user.isAdministrator)
        return { ...job, userHold: undefined, systemHold: undefined, released, releasedAt };
      throw new Refusal("forbidden", `job ${job.id} is held by an administrator, and only one can release it`);
    });
  }

  destroy(key: string): Promise<void> {
    return this.update(key, (job, now) => ({ ...stopped(job, CANCELLED, now), destroyed: true }));
  }

  setTerminationTime(key: string, terminationTime: Instant | undefined): Promise<void> {
    return this.amend(key, (job) => ({ ...job, terminationTime }));
  }

  async readOutput(key: string, range: OutputRange): Promise<Uint8Array> {
    const job = this.existing(key);
    return hasStarted(job) ? this.parts.executor.readOutput(launchOf(this.parts.ledger, job), range) : new Uint8Array();
  }

  private existing(key: string): JobRecord {
    const job = this.parts.ledger.jobs.get(key);
    if (job && this.parts.ledger.isVisible(job)) return job;
    throw new Refusal("unknown", `no job has the key ${key}`);
  }

  /** For a change that the job's start must not overtake. One that is refused leaves the job its place in the queue. */
  private update(key: string, change: Change): Promise<void> {
    const { turns, engine, clock } = this.parts;
    return turns.run(async () => {
      const job = this.existing(key);
      const changed = change(job, clock.now());
      const recalled = await engine.recall(job);
      await this.save(recalled, recalled === job ? changed : change(recalled, clock.now()));
    });
  }

  private amend(key: string, change: Change): Promise<void> {
    return this.parts.turns.run(() => {
      const job = this.existing(key);
      return this.save(job, change(job, this.parts.clock.now()));
    });
  }

  private async save(job: JobRecord, changed: JobRecord): Promise<void> {
    if (changed !== job) await this.parts.ledger.jobs.put(changed);
  }

  private statusOf(job: JobRecord): JobStatus {
    const { ledger, outlook, clock } = this.parts;
    const { key, id, state, owner, account, description, submissionId, submittedAt, run } = job;
    const { endedAt, exitCode, failure, terminationTime, credentialPath } = job;
    const status: JobStatus = {
      key,
      id,
      owner,
      account,
      description,
      submissionId,
      submittedAt,
      exitCode,
      terminationTime,
      credentialPath,
      endedAt: isOver(job) ? endedAt : undefined,
      failure: isOver(job) ? failure : undefined,
      state: gramStateOf(job),
      site: ledger.settings.name,
      queue: job.fork ? undefined : job.credentials.class,
      qos: job.credentials.qos,
      held: isAtItsHold(job) || (state === "Pending" && isHeld(job)),
      reservationId: description.reservationId,
      nodes: run ? nodesOf(run.booking) : [],
      startedAt: run?.booking.start,
    };
    if (state !== "Pending") return status;
    // Getters, so that polling the state does not pay for a forecast.
    const forecast = (name: keyof Prospect): PropertyDescriptor => ({
      enumerable: true,
      get: () => outlook.prospectOf(job, clock.now())[name],
    });
    return Object.defineProperties(status, {
      expectedStart: forecast("expectedStart"),
      waitReason: forecast("waitReason"),
    });
  }
}
