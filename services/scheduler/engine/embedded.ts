import type { DelegatedProxies } from "../../../wsdl/model/delegation.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { deadlineOf } from "../agent/part-rules.js";
import { Conditions } from "../batch/conditions.js";
import { forkStarts, type JobStart } from "../fork.js";
import { stopped } from "../job-steps.js";
import type { Ledger } from "../ledger.js";
import type { Past } from "../past.js";
import { iterate } from "../policy/iteration.js";
import { NO_MEMORY } from "../policy/policy.js";
import { allDone, portionsOf } from "../portions.js";
import { hasStarted, type JobRecord, type StartedJob } from "../records.js";
import { freeSlots } from "../slots.js";
import { reservationSnapshot, siteSnapshot } from "../snapshots.js";
import { credentialFailure } from "../staging/credentials.js";
import type { Engine } from "./engine.js";

/** The site's own policy decides. The ledger is all that there is, so nobody else has to agree with it. */
export class EmbeddedEngine implements Engine {
  constructor(
    private readonly ledger: Ledger,
    private readonly past: Past,
    private readonly proxies: DelegatedProxies,
  ) {}

  readonly checkAvailable = (): void => undefined;
  readonly refresh = (): Promise<void> => Promise.resolve();
  readonly secure = (): Promise<void> => Promise.resolve();
  readonly catchUp = (): Promise<void> => Promise.resolve();
  readonly recall = (job: JobRecord): Promise<JobRecord> => Promise.resolve(job);

  /** Promised starts come first. */
  async startJobs(now: Instant, follow: (job: StartedJob) => void): Promise<void> {
    const { ledger, past } = this;
    const startAll = async (starts: readonly JobStart[], inReservation: boolean): Promise<void> => {
      for (const portion of portionsOf(starts)) {
        const writes = this.recordsOf(portion, inReservation, now).map(async (job) => {
          await ledger.jobs.put(job);
          if (job.state === "Active" && hasStarted(job)) follow(job);
        });
        await allDone(writes);
      }
    };
    for (const reservation of ledger.bookedReservations()) {
      if (reservation.terms.administrative || ledger.stateOf(reservation, now) !== "Active") continue;
      await startAll(iterate(reservationSnapshot(ledger, reservation, now), now).starts, true);
    }
    const snapshot = ledger.waitingJobs().length > 0 ? siteSnapshot(ledger, past, now) : undefined;
    const decisions = snapshot?.queue.length ? ledger.regime.policy(snapshot, now) : { starts: [], memory: NO_MEMORY };
    past.memory = decisions.memory;
    await startAll(decisions.starts, false);
    const forked = new Conditions(ledger, now).met(ledger.waitingOnTerms().filter(({ fork }) => fork));
    await startAll(forkStarts(ledger, forked, now), false);
  }

  /** Each job as it is once it has started, or has failed for want of its credential. */
  private recordsOf(starts: readonly JobStart[], inReservation: boolean, now: Instant): JobRecord[] {
    const { ledger } = this;
    const running = ledger.runningJobs();
    return starts.flatMap(({ job: { id }, booking }) => {
      const [job] = ledger.jobsCalled(id);
      if (job?.state !== "Pending") return [];
      const failure = credentialFailure(this.proxies, job);
      if (failure) return stopped(job, failure, now);
      const bindings = ledger.reservationOf(job)?.bindings ?? {};
      const slots = freeSlots(booking, running);
      const run = {
        booking,
        inReservation,
        bindings,
        slots,
        deadline: deadlineOf(ledger, job, booking, inReservation),
      };
      const started: StartedJob = { ...job, state: "Active", run };
      running.push(started);
      return started;
    });
  }
}
