import type { Access, Agent, HeldPart, PartOrder } from "../../../wsdl/model/agent.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { SiteForecast } from "../../../wsdl/model/forecast.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { CANCELLED } from "../../../wsdl/model/job-failure.js";
import type { JobStatus } from "../../../wsdl/model/job.js";
import type { JobManager } from "../../../wsdl/model/managers.js";
import { holdsResources } from "../../../wsdl/model/reservation.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { checkTransfers } from "../../../wsdl/model/transfer-urls.js";
import type { User } from "../../../wsdl/model/user.js";
import { excerpt } from "../../../wsdl/text/phrases.js";
import { applicantOf } from "../credentials.js";
import { stopped } from "../job-steps.js";
import type { SiteParts } from "../parts.js";
import { isPart, type JobRecord, type PartJob } from "../records.js";
import { reservationFailure } from "../reservation-fit.js";
import { accessFor } from "./access.js";
import { hold, reservationWithoutJob } from "./holding.js";
import type { Publisher } from "./publisher.js";

/** What dispatchers ask of a site. A part is an ordinary job in a reservation, which the cycle runs like any other. */
export class SiteAgent implements Agent {
  constructor(
    private readonly parts: SiteParts,
    private readonly publisher: Publisher,
    private readonly jobs: Pick<JobManager, "find">,
  ) {}

  forecast(after: string | undefined): Promise<SiteForecast> {
    return this.publisher.after(after);
  }

  async access(user: User, description: JobDescription): Promise<Access> {
    const { ledger, engine, executor, stager, clock } = this.parts;
    engine.checkAvailable();
    await stager.check(description);
    return accessFor(await applicantOf(user, description.localUserId, executor), description, ledger, clock.now());
  }

  async holdPart(user: User, order: PartOrder): Promise<HeldPart> {
    const { ledger, turns, engine, executor, stager, clock } = this.parts;
    const applicant = await applicantOf(user, order.description.localUserId, executor);
    checkTransfers(order.description);
    await stager.check(order.description);
    return turns.run(async () => {
      const { id, key, reservationKey, part } =
        ledger.jobSubmittedAs(user.subject, order.partId) ??
        (await hold(applicant, order, { ...this.parts, now: clock.now() }, engine).catch(async (error: unknown) => {
          if (error instanceof Refusal) await this.freeWhatIsLeft(user, order.partId);
          throw error;
        }));
      if (!part) throw new Refusal("invalid", `job ${id} has the JobID ${excerpt(order.partId)}, and is not a part`);
      return part.cost === undefined ? { jobKey: key, cost: 0 } : { jobKey: key, reservationKey, cost: part.cost };
    });
  }

  /** One write, to the job, decides it. The reservation's state follows from that. */
  commitPart(user: User, partId: string, onlyAsk: boolean): Promise<void> {
    const { ledger, turns, clock } = this.parts;
    return turns.run(async () => {
      const job = this.partOf(user, partId);
      if (!job) throw new Refusal("unknown", `${ledger.settings.name} has no part ${excerpt(partId)}`);
      if (job.part.committed) return;
      if (job.part.isErrand) throw new Refusal("invalid", `part ${excerpt(partId)} only moves files, and cannot run`);
      const now = clock.now();
      const failure = job.failure ?? reservationFailure(ledger, job, now);
      const part = `part ${excerpt(partId)}`;
      if (failure) throw new Refusal("invalid", `${part} was never committed, and cannot be: ${failure.message}`);
      if (onlyAsk) throw new Refusal("invalid", `${part} is held, and not committed`);
      const { replaces } = job.part;
      if (replaces !== undefined && this.isAlive(user, replaces, now))
        throw new Refusal("busy", `${part} replaces ${excerpt(replaces)}, which is still booked or running`);
      await ledger.jobs.put({ ...job, part: { ...job.part, committed: true } });
    });
  }

  releasePart(user: User, partId: string, unlessStarted: boolean): Promise<JobStatus | undefined> {
    const { ledger, turns, engine, clock } = this.parts;
    return turns.run(async () => {
      await this.freeWhatIsLeft(user, partId);
      const part = this.partOf(user, partId);
      if (!part) return undefined;
      const job = await engine.recall(part);
      const released = unlessStarted && job.run ? job : stopped(job, CANCELLED, clock.now());
      if (released !== job) await ledger.jobs.put(released);
      return this.jobs.find(job.key);
    });
  }

  close(): void {
    this.publisher.close();
  }

  private partOf(user: User, partId: string): PartJob | undefined {
    const job = this.parts.ledger.jobSubmittedAs(user.subject, partId);
    return job && isPart(job) ? job : undefined;
  }

  /** Its job may have been destroyed, and still be on its way out. */
  private isAlive(user: User, partId: string, now: Instant): boolean {
    const { ledger } = this.parts;
    const reservation = ledger.partReservation(user.subject, partId);
    const isIt = ({ owner, submissionId }: JobRecord): boolean => owner === user.subject && submissionId === partId;
    if (reservation?.part && holdsResources(ledger.stateOf(reservation, now))) return true;
    const job = this.partOf(user, partId);
    return ledger.runningJobs().some(isIt) || (job?.state === "Pending" && !reservationFailure(ledger, job, now));
  }

  private async freeWhatIsLeft(user: User, partId: string): Promise<void> {
    const { ledger, clock } = this.parts;
    const closedAt = clock.now();
    const left = reservationWithoutJob(ledger, user.subject, partId, closedAt);
    if (left) await ledger.reservations.put({ ...left, state: "Cancelled", commitBy: undefined, closedAt });
  }
}
