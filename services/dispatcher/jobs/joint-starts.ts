import type { Access } from "../../../wsdl/model/agent.js";
import { mayPass, Refusal } from "../../../wsdl/model/errors.js";
import type { Supply } from "../../../wsdl/model/forecast.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import type { CommonStart, JointStarts } from "../../../wsdl/model/managers.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { counted } from "../../../wsdl/text/phrases.js";
import type { Work } from "../../planning/work.js";
import { inSlices } from "../../runtime/slices.js";
import type { DispatcherParts } from "../parts.js";
import type { Allocation, Demand } from "../planner/demand.js";
import { earliestTogether } from "../planner/together.js";
import type { GridReservation } from "../records.js";
import { SiteLink } from "../sites/site-link.js";
import type { GridSite } from "../sites/site.js";
import { survey, type Offer } from "../sites/survey.js";
import { forRunning } from "../staging/orders.js";
import { awaitingFiles, isAtItsHold } from "../staging/steps.js";
import { demandOf } from "./markets.js";
import { marketsBehind } from "./queue.js";
import { ended } from "./steps.js";

/** For the jobs of a multi-job, each at one site, behind the waiting jobs that pay as much as all of them or more. */
export class GridJointStarts implements JointStarts {
  constructor(private readonly parts: DispatcherParts) {}

  async earliest(owner: string, jobs: readonly JobDescription[]): Promise<CommonStart> {
    const { sites, access, clock } = this.parts;
    const refreshed = await survey(sites.agents, clock, (site) => site.refresh());
    const objections = [...refreshed.objections];
    const demands = await Promise.all(
      jobs.map(async (job) => {
        const whole = { ...job, coallocate: undefined };
        const asked = await access.survey(owner, whole);
        objections.push(...asked.objections.filter(({ refusal }) => mayPass(refusal)));
        return bookableDemand(whole, asked.offers);
      }),
    );
    const found = await inSlices(this.search(demands, []), clock);
    if (found)
      return { start: found[0]?.start ?? clock.now(), sites: found.map(({ portions }) => portions[0]?.site ?? "") };

    const problem = `the ${counted(jobs.length, "job")} of the multiJob do not fit on the grid together`;
    const nodes = await survey(sites.agents, clock, (site) => site.actFor(owner, (grid) => grid.nodes()));
    const [silent] = [...objections, ...nodes.objections.filter(({ refusal }) => mayPass(refusal))];
    if (silent) throw new Refusal("unavailable", `${problem}, without ${silent.site.name}: ${silent.refusal.message}`);
    const short = nodes.offers.find(({ answer }) => answer.some(({ state }) => state !== "up"));
    if (short) throw new Refusal("busy", `${problem}, while nodes of ${short.site.name} are not up`);
    throw new Refusal("impossible", `${problem}, on the nodes that are up and for what they pay`);
  }

  async earliestMove(booked: Parameters<JointStarts["earliestMove"]>[0]): Promise<Instant | undefined> {
    const { jobs, reservations, access, clock } = this.parts;
    const [demands, own]: [Demand[], GridReservation[]] = [[], []];
    for (const { jobKey = "", reservationKey = "" } of booked) {
      const [job, reservation] = [jobs.get(jobKey), reservations.get(reservationKey)];
      if (!job || !reservation) return undefined;
      const { offers } = access.lookUp(job, clock.now());
      const there = offers.filter(({ site }) => site.name === reservation.placement?.site);
      demands.push(bookableDemand(job.description, there));
      own.push(reservation);
    }
    return (await inSlices(this.search(demands, own), clock))?.[0]?.start;
  }

  async prepare(key: string, site: string): Promise<boolean> {
    const { jobs, sites, credentials, clock } = this.parts;
    const job = jobs.get(key);
    if (!job || job.ending || job.cancelled || isAtItsHold(job)) return false;
    const failure = credentials.failureOf({ ...job, description: forRunning(job.description) });
    const unready = failure ? ended(job, failure, clock.now()) : awaitingFiles(job, [site], sites, clock.now());
    if (unready && unready !== job) await jobs.update(key, (current) => (current === job ? unready : current));
    return !unready;
  }

  assign(key: string, reservationId: string): Promise<void> {
    return this.parts.jobs.update(key, (job) => ({
      ...job,
      awaitsOthers: undefined,
      description: { ...job.description, reservationId, earlyStart: false },
    }));
  }

  /** As if the reservations `own` were not there. */
  private *search(demands: readonly Demand[], own: readonly GridReservation[]): Work<Allocation[] | undefined> {
    const { pace, clock } = this.parts;
    const payment = demands.reduce((sum, demand) => sum + demand.payment, 0);
    const markets = yield* marketsBehind(payment, this.parts, (site, supply) =>
      own.filter(({ placement }) => placement?.site === site).reduce(withoutReservation, supply),
    );
    const now = clock.now();
    // The jobs are booked one after the other.
    const lead = pace.deliveryTime(now) * (1 + Math.ceil(demands.length / 4));
    return yield* earliestTogether(demands, markets, now + lead);
  }
}

function bookableDemand(job: JobDescription, offers: readonly Offer<GridSite, Access>[]): Demand {
  return demandOf(
    job,
    offers.filter(({ site }) => site instanceof SiteLink),
  );
}

/** A forecast does not say whose a slot is, but one that is just alike frees just as much. */
function withoutReservation(supply: Supply, { progress }: GridReservation): Supply {
  const { start, end, shares = [], pools = {} } = progress ?? {};
  const [slots, poolUses] = [[...supply.slots], [...supply.poolUses]];
  const drop = <Use extends { start: Instant; end: Instant }>(uses: Use[], isAlike: (use: Use) => boolean): void => {
    const index = uses.findIndex((use) => use.start === start && use.end === end && isAlike(use));
    if (index >= 0) uses.splice(index, 1);
  };
  for (const { node, processors } of shares)
    drop(slots, (slot) => slot.node === node && slot.processors === processors && slot.price === undefined);
  for (const [pool, units] of Object.entries(pools)) drop(poolUses, (use) => use.pool === pool && use.units === units);
  return { ...supply, slots, poolUses };
}
