import { Refusal } from "../../../wsdl/model/errors.js";
import type { CommonStart } from "../../../wsdl/model/managers.js";
import { counted } from "../../../wsdl/text/phrases.js";
import type { DispatcherParts } from "../parts.js";
import { planGrid } from "../planner/planner.js";
import type { Markets } from "../planner/search.js";
import { earliestTogether } from "../planner/together.js";
import { SiteLink } from "../sites/site-link.js";
import { survey } from "../sites/survey.js";
import type { Cycle } from "./cycle.js";
import { demandOf, gridMarkets } from "./markets.js";

/** For the jobs of a multi-job, each at one site, behind the waiting jobs that pay as much as all of them or more. */
export function commonStart(parts: DispatcherParts, cycle: Cycle): CommonStart {
  const { sites, access, pace, clock } = parts;
  return async (owner, jobs) => {
    const refreshed = await survey(sites.agents, clock, (site) => site.refresh());
    const demands = await Promise.all(
      jobs.map(async (job) => {
        const whole = { ...job, coallocate: undefined };
        const { offers } = await access.survey(owner, whole);
        return demandOf(
          whole,
          offers.filter(({ site }) => site instanceof SiteLink),
        );
      }),
    );

    const now = clock.now();
    const deliveryTime = pace.deliveryTime(now);
    const payment = demands.reduce((sum, demand) => sum + demand.payment, 0);
    const queue = cycle.queue(now).filter((job) => job.payment >= payment);
    const markets = (): Markets => {
      const fresh = gridMarkets(parts, now);
      planGrid({ markets: fresh, queue, deliveryTime }, now);
      return fresh;
    };
    // The jobs are booked and delivered one after the other.
    const found = earliestTogether(demands, markets, now + deliveryTime * (1 + Math.ceil(jobs.length / 4)));
    if (found) return { start: found[0]?.start ?? now, sites: found.map(({ portions }) => portions[0]?.site ?? "") };

    const problem = `the ${counted(jobs.length, "job")} of the multiJob do not fit on the grid together`;
    const [silent] = refreshed.objections;
    if (silent) throw new Refusal("unavailable", `${problem}, without ${silent.site.name}: ${silent.refusal.message}`);
    throw new Refusal("impossible", `${problem}, on the nodes that are up and for what they pay`);
  };
}
