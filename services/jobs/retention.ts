import { credentialKeysOf } from "../../wsdl/model/delegation.js";
import { hasEnded } from "../../wsdl/model/job.js";
import type { JobManager, Resource, ResourceManager } from "../../wsdl/model/managers.js";
import type { Duration } from "../../wsdl/model/time.js";
import type { Clock } from "../runtime/clock.js";
import type { Log } from "../runtime/log.js";
import { Reconciler, type Next } from "../runtime/reconciler.js";
import type { Row, Table } from "../store/table.js";

// This is stored, under the job's key. A change that an old document does not satisfy needs a new format version.
export interface Wish extends Row {
  /** Unless the job has a termination time. */
  readonly keepFor?: Duration;
  readonly destroy?: true;
  /** The keys of credentials that go when it has ended. */
  readonly credentials?: readonly string[];
}

/** What GT 4.2 does once a job has ended: it forgets the job after a while, and finishes a `terminate`. */
export class Retention {
  private readonly steps: Reconciler;

  constructor(
    private readonly wishes: Table<Wish>,
    private readonly jobs: JobManager,
    private readonly delegations: Pick<ResourceManager<Resource>, "find" | "destroy">,
    private readonly clock: Clock,
    log: Log,
  ) {
    this.steps = new Reconciler((key) => this.step(key), clock, log);
    jobs.watch((key) => void (wishes.get(key) && this.steps.wake(key)));
    for (const { key } of wishes.all()) void this.steps.wake(key);
  }

  keepFor(key: string, keepFor: Duration): Promise<void> {
    return this.wish(key, { keepFor });
  }

  /** For a job that has ended, this resolves once it is done. */
  afterEnd(key: string, { destroy = false, withCredentials = false }): Promise<void> {
    const job = this.jobs.find(key);
    const isOwn = (credential: string): boolean => this.delegations.find(credential)?.owner === job?.owner;
    const credentials = job && withCredentials ? credentialKeysOf(job.description).filter(isOwn) : [];
    return this.wish(key, { ...(destroy && { destroy }), ...(credentials.length > 0 && { credentials }) });
  }

  close(): Promise<void> {
    return this.steps.close();
  }

  private async wish(key: string, wish: Omit<Wish, keyof Row>): Promise<void> {
    if (Object.keys(wish).length === 0) return;
    await this.steps.exclusively(key, () => this.wishes.put({ key, number: 0, ...this.wishes.get(key), ...wish }));
    await this.steps.wake(key);
  }

  private async step(key: string): Promise<Next> {
    const [wish, job] = [this.wishes.get(key), this.jobs.find(key)];
    if (!wish || (job && !hasEnded(job.state))) return "rest";
    for (const credential of wish.credentials ?? []) await this.delegations.destroy(credential);
    if (job) {
      const { keepFor = Infinity, destroy } = wish;
      const due = destroy ? 0 : job.terminationTime === undefined ? (job.endedAt ?? 0) + keepFor : Infinity;
      if (due > this.clock.now()) return due;
      await this.jobs.destroy(key);
    }
    await this.wishes.remove(key);
    return "rest";
  }
}
