import type { Agent } from "../../wsdl/model/agent.js";
import type { DelegatedProxies } from "../../wsdl/model/delegation.js";
import type { Backend } from "../../wsdl/model/managers.js";
import type { Clock } from "../runtime/clock.js";
import type { Log } from "../runtime/log.js";
import { SerialQueue } from "../runtime/serial-queue.js";
import type { Store } from "../store/store.js";
import { incarnationOf } from "./agent/incarnation.js";
import { Publisher } from "./agent/publisher.js";
import { SiteAgent } from "./agent/site-agent.js";
import { SiteBatch } from "./batch/site-batch.js";
import type { BatchSystem } from "./batch-system.js";
import { ChangeLog } from "./change-log.js";
import { Cycle } from "./cycle.js";
import { EmbeddedEngine } from "./engine/embedded.js";
import { ExternalEngine } from "./engine/external.js";
import { settleEngine } from "./engine/succession.js";
import type { Executor } from "./executor.js";
import { Ledger, type SiteSettings } from "./ledger.js";
import { Outlook } from "./outlook.js";
import { SiteOverview } from "./overview.js";
import type { SiteParts } from "./parts.js";
import { Past } from "./past.js";
import type { ReservationRecord } from "./records.js";
import type { Regime } from "./regime.js";
import { SiteJobs } from "./site-jobs.js";
import { SiteNodes } from "./site-nodes.js";
import { SiteReservations } from "./site-reservations.js";
import type { Stager } from "./stager.js";
import { gramStateOf } from "./staging/steps.js";

export interface SiteOptions {
  readonly settings: SiteSettings;
  readonly regime: Regime;
  readonly store: Store;
  /** With a batch system, the settings say so, and their cluster and the regime are replaced by what it has. */
  readonly executor: Executor | BatchSystem;
  readonly stager: Stager;
  readonly proxies: DelegatedProxies;
  readonly clock: Clock;
  readonly log: Log;
  /** Called before the first pass, so that a watcher misses nothing. */
  readonly observe?: (ledger: Ledger) => void;
}

export interface Site extends Backend {
  readonly reservations: SiteReservations;
  readonly agent: Agent;
  readonly nodes: SiteNodes;
  readonly batch: SiteBatch;
  /** For views. Changes go through the members above. */
  readonly parts: Pick<SiteParts, "ledger" | "past" | "outlook" | "executor" | "clock">;
  /** From the next pass on. What runs or is reserved stays as it is. */
  adopt(regime: Regime): Promise<void>;
}

/** Loads a site's state and resumes its work. */
export async function openSite(options: SiteOptions): Promise<Site> {
  const { settings, regime, store, executor, stager, proxies, clock, log, observe } = options;
  const ledger = await Ledger.open(settings, regime, store);
  const system = "enqueue" in executor ? executor : undefined;
  await settleEngine(ledger, store, system?.identity);
  const past = await Past.open(ledger, store);
  const [turns, outlook] = [new SerialQueue(), new Outlook(ledger, past)];
  // For changes that write no record.
  const wake = (): void => {
    cycle.wake();
    void turns.run(() => publisher.noticeChange());
  };
  const engine = system
    ? new ExternalEngine({ ledger, outlook, system, proxies, clock, wake })
    : new EmbeddedEngine(ledger, past, proxies);
  const parts = { ledger, past, turns, outlook, engine, executor, stager, proxies, clock, log };
  const changes = new ChangeLog(clock);
  const publisher = new Publisher(parts, await incarnationOf(store));
  feedChanges(ledger, changes);
  auditStates(ledger, log);
  observe?.(ledger);
  const cycle = new Cycle(parts);
  system?.watch(wake);
  wake();
  const jobs = new SiteJobs(parts);
  return {
    jobs,
    agent: new SiteAgent(parts, publisher, jobs),
    reservations: new SiteReservations(parts),
    nodes: new SiteNodes(parts),
    overview: new SiteOverview(parts, cycle.stopwatch),
    batch: new SiteBatch(parts, wake),
    parts,
    changes,
    adopt: (next) =>
      parts.turns.run(() => {
        ledger.adopt(next);
        past.memory = { ...past.memory, protections: new Map() };
        wake();
      }),
    async close() {
      const stopping = cycle.close();
      changes.close();
      publisher.close();
      await stopping;
      await parts.turns.drained();
      await executor.close();
    },
  };
}

function feedChanges(ledger: Ledger, changes: ChangeLog): void {
  ledger.watch((key) => changes.record(key));
  // Being degraded follows from outages and repairs, and is no change to the record of a waiting part.
  const recordParts = (reservation: ReservationRecord): void => {
    for (const { key, part, state } of ledger.jobsOf(reservation)) if (part && state === "Pending") changes.record(key);
  };
  ledger.reservations.watch((_, reservation) => reservation && recordParts(reservation));
  ledger.watchLosses(() => {
    for (const reservation of ledger.bookedReservations()) {
      changes.record(reservation.key);
      recordParts(reservation);
    }
  });
}

function auditStates({ jobs, reservations }: Ledger, log: Log): void {
  jobs.watch((before, job) => {
    const state = job && gramStateOf({ ...job, suspended: undefined });
    if (!job || state === (before && gramStateOf({ ...before, suspended: undefined }))) return;
    const { id, key, owner, account, exitCode, failure } = job;
    log.audit("job", { id, key, owner, account, state, exitCode, reason: failure?.message });
  });
  reservations.watch((before, reservation) => {
    if (!reservation || reservation.state === before?.state) return;
    const { id, key, owner, state } = reservation;
    log.audit("reservation", { id, key, owner, state });
  });
}
