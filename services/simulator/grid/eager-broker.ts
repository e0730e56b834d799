import type { Instant } from "../../../wsdl/model/time.js";
import { forecast } from "../../scheduler/policy/forecast.js";
import type { SimulatedSite } from "../simulated-site.js";
import { partAt, type Broker, type Fate } from "./grid-replay.js";
import { atSpeed, type GlobalJob } from "./workload.js";

/** Sends each job at once to the shortest queue that it fits; among equals, to the most idle processors. */
export class EagerBroker implements Broker {
  readonly sites: readonly SimulatedSite[];

  constructor(private readonly speeds: ReadonlyMap<SimulatedSite, number>) {
    this.sites = [...speeds.keys()];
  }

  submit(fate: Fate<GlobalJob>, now: Instant): void {
    const [part] = [...this.speeds]
      .map(([site, speed]) => partAt(site, atSpeed(fate.job, speed)))
      .filter(({ site, outcome: { job } }) => site.idlePlan.earliestFit(site.machine.waiting(job, job.id), now))
      .sort(({ site: a }, { site: b }) => a.queueLength - b.queueLength || b.idleProcessors() - a.idleProcessors());
    const waiting = part?.site.submit(part.outcome);
    if (!part || !waiting) return;
    fate.parts = [part];
    fate.told.first = forecast(part.site.snapshot(), now, part.site.regime.policy).planned.get(waiting.id)?.start;
  }
}
