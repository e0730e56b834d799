import { Refusal } from "../../../wsdl/model/errors.js";
import { startWindow } from "../../../wsdl/model/reservation-rules.js";
import type { ReservationTerms } from "../../../wsdl/model/reservation.js";
import { SECOND } from "../../../wsdl/model/time.js";
import { gridMarkets } from "../jobs/markets.js";
import type { DispatcherParts } from "../parts.js";
import type { Allocation, Demand } from "../planner/demand.js";
import { bestAllocation } from "../planner/search.js";
import { survey } from "../sites/survey.js";

/**
 * The earliest way to meet the terms from their start on, if they allow a split and a split is sooner than any one site.
 * A reservation pays nothing, as at a site, but takes the time that local jobs want least.
 */
export async function splitOf(
  owner: string,
  terms: ReservationTerms,
  parts: DispatcherParts,
): Promise<Allocation | undefined> {
  const { coallocate, nodeCount = 1, processorsPerNode, memoryPerNode = 0, nodeProperties, queue, project } = terms;
  if (!coallocate) return undefined;
  if (terms.job ?? terms.pools ?? terms.hosts ?? terms.singleUse ?? terms.submissionId) {
    throw new Refusal(
      "unsupported",
      "a reservation that may be split is sized by its nodes, has no pools or hosts, and is for no one job",
    );
  }
  const { sites, clock } = parts;
  const { offers } = await survey(sites.agents, clock, async (site) => {
    const [forecast, access] = await Promise.all([
      site.refresh(),
      site.access(owner, { wallTime: SECOND, nodeProperties, queue, project }),
    ]);
    const hosts = forecast.nodes.flatMap(({ name, memory }) =>
      memory >= memoryPerNode && (access.hosts?.includes(name) ?? true) ? name : [],
    );
    return { hosts, admittedTo: access.admittedTo };
  });

  const { earliest, duration } = startWindow(terms, clock.now());
  const each = {
    duration,
    memory: processorsPerNode === undefined ? 0 : memoryPerNode / processorsPerNode,
    mostProcessors: Infinity,
  };
  const demand: Demand = {
    shape:
      processorsPerNode === undefined
        ? { kind: "wholeNodes", nodes: nodeCount }
        : { kind: "spread", nodes: nodeCount, count: nodeCount * processorsPerNode },
    ...{ pools: {}, payment: Infinity, maySplit: true },
    access: new Map(offers.map(({ site, answer }) => [site.name, { ...answer, ...each }])),
  };
  const best = bestAllocation(demand, gridMarkets(parts, clock.now()), { earliest, latest: Infinity });
  return best && best.portions.length > 1 ? best : undefined;
}
