import { CredentialRefusal } from "../../../wsdl/model/delegation.js";
import { messageOf } from "../../../wsdl/model/errors.js";
import type { JobFailure } from "../../../wsdl/model/job-failure.js";
import { hasEnded } from "../../../wsdl/model/job.js";
import { MINUTE, type Duration } from "../../../wsdl/model/time.js";
import { Alarms } from "../../runtime/clock.js";
import { KeyedQueues } from "../../runtime/serial-queue.js";
import type { SiteParts } from "../parts.js";
import type { JobRecord } from "../records.js";
import { pemOf } from "./credentials.js";
import { hasProxyLeft, workplaceOf } from "./steps.js";

/** Keeps each job's `X509_USER_PROXY` as its delegated credential is. */
export class ProxyFiles {
  /** So that a refresh cannot bring back a file that has been removed. */
  private readonly turns = new KeyedQueues();
  private readonly retries: Alarms;

  constructor(private readonly parts: SiteParts) {
    const { ledger, proxies, clock } = parts;
    this.retries = new Alarms(clock);
    const credentialOf = (job: JobRecord): string | undefined =>
      job.credentialPath === undefined ? undefined : job.description.jobCredentialEndpoint?.key;
    const users = ledger.jobs.index(credentialOf);
    proxies.watch((key) => users(key).forEach((job) => this.refresh(job.key)));
    // A refresh may have come between writing the file and recording it, or just before a crash.
    ledger.jobs.watch((before, job) => {
      if (job?.credentialPath !== undefined && before?.credentialPath === undefined) this.refresh(job.key);
    });
    for (const job of ledger.jobs.all()) {
      if (hasProxyLeft(job)) void this.remove(job);
      else if (job.credentialPath !== undefined) this.refresh(job.key);
    }
  }

  /** Gives the path. */
  async write(job: JobRecord): Promise<string | JobFailure> {
    try {
      return await this.turns.run(job.key, () => this.writeNow(job));
    } catch (error) {
      const about = error instanceof CredentialRefusal ? "" : "the job's proxy cannot be written: ";
      return { kind: "credential", message: about + messageOf(error) };
    }
  }

  /** It never rejects, so that the job can end. What fails is tried again, ever more rarely. */
  remove(job: JobRecord, retryAfter: Duration = MINUTE): Promise<void> {
    const { stager, ledger, turns, clock, log } = this.parts;
    return this.turns.run(job.key, async () => {
      try {
        await stager.removeProxy(workplaceOf(job));
        await turns.run(() => ledger.jobs.update(job.key, (current) => ({ ...current, credentialPath: undefined })));
      } catch (error) {
        log.error(`the proxy of job ${job.id} could not be removed, and is tried again: ${messageOf(error)}`);
        this.retries.set(job.key, clock.now() + retryAfter, () => void this.remove(job, 2 * retryAfter));
      }
    });
  }

  async close(): Promise<void> {
    this.retries.close();
    await this.turns.drained();
  }

  private writeNow(job: JobRecord): Promise<string> {
    const { stager, proxies } = this.parts;
    return stager.writeProxy(workplaceOf(job), pemOf(proxies, job.owner, job.description.jobCredentialEndpoint));
  }

  /** A running job keeps the proxy that it has when its credential is destroyed. */
  private refresh(key: string): void {
    const { ledger, clock, log } = this.parts;
    void this.turns.run(key, async () => {
      const job = ledger.jobs.get(key);
      if (!job || hasEnded(job.state)) return;
      try {
        await this.writeNow(job);
      } catch (error) {
        if (error instanceof CredentialRefusal) return;
        log.warn(`the proxy of job ${job.id} could not be refreshed: ${messageOf(error)}`);
        this.retries.set(key, clock.now() + MINUTE, () => this.refresh(key));
      }
    });
  }
}
