import type { Duration, Instant } from "../../../wsdl/model/time.js";
import type { Allocation, QueuedDemand } from "../../dispatcher/planner/demand.js";
import { dueTime, planGrid } from "../../dispatcher/planner/planner.js";
import { isWithin } from "../../planning/market.js";
import { sizeOf } from "../../planning/resources.js";
import type { Run, SimulatedSite } from "../simulated-site.js";
import { partAt, type Broker, type Fate } from "./grid-replay.js";
import type { SimulatedAgent } from "./simulated-agent.js";
import { atSpeed, type GlobalJob } from "./workload.js";

/** A global job that has not started. */
interface Entry {
  readonly fate: Fate<GlobalJob>;
  demand: QueuedDemand;
  promises: readonly { readonly site: SimulatedSite; readonly run: Run }[];
}

/** The dispatcher's cycle around the real planner, with messages that take no time. */
export class LookaheadBroker implements Broker {
  readonly sites: readonly SimulatedSite[];
  readonly counts = { cycles: 0, commitments: 0, moves: 0, refusals: 0 };
  /** In the order of arrival. */
  private queue: Entry[] = [];
  private arrivals = 0;
  private nextCycle = Infinity;
  private now = -Infinity;

  constructor(
    private readonly agents: ReadonlyMap<string, SimulatedAgent>,
    private readonly deliveryTime: Duration,
  ) {
    this.sites = [...agents.values()].map(({ site }) => site);
  }

  submit(fate: Fate<GlobalJob>, now: Instant): void {
    const { width: count, payment, maySplit, submittedAt } = fate.job;
    const access = new Map(
      [...this.agents].flatMap(([name, agent]) => {
        const own = agent.accessFor(fate.job, now);
        return own ? [[name, own] as const] : [];
      }),
    );
    if ([...access.values()].reduce((sum, { mostProcessors }) => sum + mostProcessors, 0) < count) return;
    const [id, shape] = [`${this.arrivals++}`, { kind: "processors", count } as const];
    this.queue.push({ fate, demand: { id, shape, pools: {}, payment, maySplit, submittedAt, access }, promises: [] });
    this.nextCycle = now;
  }

  /** A booking is not taken for proof of room: a job whose processors are really in use waits, and so starts late. */
  startDue(now: Instant): void {
    this.now = now;
    for (const entry of this.queue) {
      if ((entry.demand.committed?.start ?? Infinity) > now || hasStarted(entry)) continue;
      if (entry.promises.every(({ site, run }) => site.idleProcessors() >= run.outcome.job.width))
        for (const { site, run } of entry.promises) site.begin(run);
    }
  }

  plan(now: Instant): void {
    this.queue = this.queue.filter((entry) => !hasStarted(entry));
    if (this.queue.length === 0 || now < this.cycleTime()) return;
    const { deliveryTime } = this;
    const markets = new Map([...this.agents].map(([name, agent]) => [name, agent.market(now)]));
    const entries = new Map(this.queue.map((entry) => [entry.demand.id, entry]));
    const planned = planGrid({ markets, queue: this.queue.map(({ demand }) => demand), deliveryTime }, now);
    this.counts.cycles += 1;
    this.nextCycle = Infinity;
    for (const [id, { allocation, isDue }] of planned) {
      const entry = entries.get(id);
      if (!entry) continue;
      const { told } = entry.fate;
      if (told.first === undefined && !isDue) told.tentative = allocation.start;
      told.first ??= allocation.start;
      if (isDue) this.deliver(entry, allocation, now);
      else this.nextCycle = Math.min(this.nextCycle, dueTime(allocation, deliveryTime));
    }
  }

  nextEvent(): Instant {
    let [next, anyWaits] = [Infinity, false];
    for (const entry of this.queue) {
      if (hasStarted(entry)) continue;
      const start = entry.demand.committed?.start ?? Infinity;
      if (start > this.now) next = Math.min(next, start);
      anyWaits = true;
    }
    return anyWaits ? Math.min(next, Math.max(this.now + 1, this.cycleTime())) : Infinity;
  }

  private cycleTime(): Instant {
    let time = this.nextCycle;
    for (const agent of this.agents.values()) time = Math.min(time, agent.nextForecast());
    return time;
  }

  /** All sites take their parts, or none does and the job keeps what it had. */
  private deliver(entry: Entry, allocation: Allocation, now: Instant): void {
    const { job, told } = entry.fate;
    const orders = allocation.portions.flatMap((booking) => {
      const agent = this.agents.get(booking.site);
      return agent ? { agent, booking } : [];
    });
    const slowest = atSpeed(job, Math.min(...orders.map(({ agent }) => agent.speed)));
    const quoted = orders.map(({ agent, booking }) => {
      const part = partAt(agent.site, { ...slowest, width: sizeOf(booking).processors }, true);
      const replaces = entry.promises.find(({ site }) => site === agent.site)?.run;
      return { agent, booking, part, cost: agent.quote(part.outcome.job, booking, replaces, now) };
    });
    const cost = quoted.reduce((sum, it) => sum + it.cost, 0);
    if (!isWithin(cost, job.payment)) {
      this.counts.refusals += 1;
      for (const it of quoted) if (it.cost > it.booking.cost) it.agent.refusePrice();
      return;
    }

    this.counts[entry.demand.committed ? "moves" : "commitments"] += 1;
    for (const { site, run } of entry.promises) site.withdraw(run);
    entry.promises = quoted.map(({ agent, booking, part: { site, outcome } }) => {
      agent.noteBooked(booking);
      return { site, run: site.promise(outcome, booking, quoted.length === 1) };
    });
    entry.demand = { ...entry.demand, committed: allocation };
    entry.fate.parts = quoted.map(({ part }) => part);
    told.firstCommitted ??= allocation.start;
    told.lastCommitted = allocation.start;
  }
}

function hasStarted({ fate }: Entry): boolean {
  return fate.parts[0]?.outcome.start !== undefined;
}
