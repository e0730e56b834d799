import { randomUUID } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import type { DelegatedProxies } from "../../../wsdl/model/delegation.js";
import type { Instant } from "../../../wsdl/model/time.js";
import type { Clock } from "../../runtime/clock.js";
import type { BatchSystem, Begun, Survey } from "../batch-system.js";
import { Conditions } from "../batch/conditions.js";
import { stopped } from "../job-steps.js";
import type { Ledger } from "../ledger.js";
import type { Outlook } from "../outlook.js";
import { PORTION } from "../portions.js";
import { runKeyOf, type BookedReservation, type JobRecord, type StartedJob } from "../records.js";
import { memoryPerProcessor } from "../requests.js";
import { credentialFailure } from "../staging/credentials.js";
import { EarlyStarts } from "./early-starts.js";
import type { Engine } from "./engine.js";
import { holdOf, orderOf } from "./orders.js";
import { regimeOf, Surveyed } from "./surveyed.js";

interface Parts {
  readonly ledger: Ledger;
  readonly outlook: Outlook;
  readonly system: BatchSystem;
  readonly proxies: DelegatedProxies;
  readonly clock: Clock;
  /** Asks for another pass. */
  readonly wake: () => void;
}

/** A batch system decides. A job that waits only for room is put in its queue, and is `Pending` until it has begun there. */
export class ExternalEngine implements Engine {
  private adopted: { survey?: Survey; problem?: string; losses?: ReadonlyMap<number, string[]> } = {};

  private readonly earlyStarts: EarlyStarts;

  constructor(private readonly parts: Parts) {
    this.earlyStarts = new EarlyStarts(parts.ledger, parts.outlook, this);
  }

  checkAvailable(): void {
    const { problem } = this.parts.system;
    if (problem) throw problem;
    this.adoptSurvey();
  }

  async refresh(): Promise<void> {
    const { system } = this.parts;
    if (!system.problem) await system.refresh();
  }

  secure(reservation: BookedReservation, replaced?: BookedReservation): Promise<void> {
    return this.parts.system.secure(holdOf(reservation), replaced?.number);
  }

  async recall(job: JobRecord): Promise<JobRecord> {
    const { ledger, system } = this.parts;
    if (job.state !== "Pending" || !system.progressOf(runKeyOf(job))) return job;
    const begun = await system.recall(runKeyOf(job));
    const { reruns = 0, falseStarts = 0 } = job;
    // The next time that it is enqueued, it is under a new key.
    const recalled = begun ? this.started(job, begun) : { ...job, reruns: reruns + 1, falseStarts: falseStarts + 1 };
    await ledger.jobs.put(recalled);
    return recalled;
  }

  async catchUp(now: Instant): Promise<void> {
    const { ledger, system } = this.parts;
    this.adoptSurvey();
    await this.recordOutages();
    for (const job of ledger.waitingJobs()) {
      const progress = system.progressOf(runKeyOf(job));
      if (progress?.kind === "begun") await ledger.jobs.put(this.started(job, progress));
      if (progress?.kind === "failed") await ledger.jobs.put(stopped(job, progress.failure, now));
      // A crash has come between a recall and its record.
      if (progress?.kind === "recalled") await this.recall(job);
    }
  }

  async startJobs(now: Instant): Promise<void> {
    const { ledger, system, proxies, wake } = this.parts;
    if (system.problem) return;
    const isDue = (job: JobRecord): boolean => {
      const reservation = ledger.reservationOf(job);
      return !system.progressOf(runKeyOf(job)) && (!reservation || ledger.stateOf(reservation, now) === "Active");
    };
    const due = new Conditions(ledger, now).met(ledger.waitingJobs().filter(isDue));
    // Promised starts come first.
    due.sort((a, b) => Number(b.reservationKey !== undefined) - Number(a.reservationKey !== undefined));
    for (const job of due.slice(0, PORTION)) {
      const failure = credentialFailure(proxies, job);
      await (failure ? ledger.jobs.put(stopped(job, failure, now)) : system.enqueue(orderOf(ledger, job, now)));
    }
    if (due.length > PORTION) wake();
    const live = [...ledger.waitingJobs(), ...ledger.runningJobs()];
    await system.keepOnly(ledger.liveReservations(now).map(holdOf), new Set(live.map(runKeyOf)));
    await this.earlyStarts.moveOneUp(now);
  }

  /** What the job says of its start counts only within what is possible. */
  private started(job: JobRecord, { at, shares }: Begun): StartedJob {
    const { ledger, clock } = this.parts;
    const reservation = ledger.reservationOf(job);
    const start = Math.min(Math.max(at, job.submittedAt, reservation?.booking.start ?? 0), clock.now());
    const end = Math.min(
      start + (job.wallTime ?? Infinity) + ledger.settings.killGrace,
      Math.max(reservation?.booking.end ?? Infinity, start + 1),
    );
    const memory = memoryPerProcessor(job.description);
    const booking = { start, end, shares: shares.map((it) => ({ ...it, memory: it.processors * memory })), pools: {} };
    const run = { booking, inReservation: reservation !== undefined, bindings: reservation?.bindings ?? {}, slots: [] };
    return { ...job, state: "Active", run };
  }

  /** Most looks find nothing new, and must not cost a new forecast. */
  private adoptSurvey(): void {
    const { ledger, system, clock } = this.parts;
    const { survey } = system;
    if (!survey) return;
    const lost = ledger.liveReservations(clock.now()).map((it) => [it.number, system.lostBy(holdOf(it))] as const);
    const [problem, losses] = [system.problem?.message, new Map(lost.filter(([, nodes]) => nodes.length > 0))];
    const before = this.adopted;
    this.adopted = { survey, problem, losses };
    if (isDeepStrictEqual(before, this.adopted)) return;

    const nodes = survey.nodes.map(({ name, processors, memory, properties }) => ({
      name,
      processors,
      memory,
      properties,
    }));
    if (!isDeepStrictEqual(nodes, ledger.settings.cluster.nodes)) ledger.adoptCluster({ nodes, pools: {} });
    if (!isDeepStrictEqual(survey.queues, before.survey?.queues))
      ledger.adopt(regimeOf(survey.queues, ledger.settings.external?.defaultQueue));
    ledger.adoptOutside(new Surveyed(survey, losses, problem, ledger), !isDeepStrictEqual(losses, before.losses));
  }

  private async recordOutages(): Promise<void> {
    const { ledger, system } = this.parts;
    if (!system.survey) return;
    const outages = new Map(system.survey.nodes.flatMap(({ name, outage }) => (outage ? [[name, outage]] : [])));
    for (const { key, node } of ledger.outages.all()) if (!outages.has(node)) await ledger.outages.remove(key);
    for (const [node, { state, note }] of outages) {
      const known = ledger.outageOf(node);
      if (known?.state === state && known.note === note) continue;
      const identity = known ?? { key: randomUUID(), number: ledger.outages.nextNumber() };
      await ledger.outages.put({ ...identity, node, state, note });
    }
  }
}
