import { Refusal } from "../../../wsdl/model/errors.js";
import type { ForecastNode } from "../../../wsdl/model/forecast.js";
import { startWindow } from "../../../wsdl/model/reservation-rules.js";
import type { ReservationTerms } from "../../../wsdl/model/reservation.js";
import { SECOND } from "../../../wsdl/model/time.js";
import { counted } from "../../../wsdl/text/phrases.js";
import { inSlices } from "../../runtime/slices.js";
import { openingMarkets } from "../jobs/markets.js";
import type { DispatcherParts } from "../parts.js";
import type { Allocation, Demand } from "../planner/demand.js";
import { bestAllocation } from "../planner/search.js";
import type { SiteLink } from "../sites/site-link.js";
import { haveTogether, survey, type Survey } from "../sites/survey.js";

interface Opening {
  readonly nodes: readonly ForecastNode[];
  readonly admittedTo: readonly string[];
}

/**
 * The earliest way to meet the terms from their start on, if they allow a split and a split is sooner than any one site.
 * A reservation pays nothing, as at a site, but takes the time that local jobs want least.
 */
export async function splitOf(
  owner: string,
  terms: ReservationTerms,
  parts: DispatcherParts,
): Promise<Allocation | undefined> {
  const { coallocate, nodeCount = 1, processorsPerNode, memoryPerNode = 0 } = terms;
  if (!coallocate) return undefined;
  if (terms.job ?? terms.pools ?? terms.hosts ?? terms.singleUse ?? terms.submissionId) {
    throw new Refusal(
      "unsupported",
      "a reservation that may be split is sized by its nodes, has no pools or hosts, and is for no one job",
    );
  }
  const { clock } = parts;
  const { offers } = await openings(owner, terms, parts);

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
    pools: {},
    payment: Infinity,
    maySplit: true,
    access: new Map(
      offers.map(({ site, answer: { nodes, admittedTo } }) => [
        site.name,
        { ...each, admittedTo, hosts: nodes.map(({ name }) => name) },
      ]),
    ),
  };
  const markets = await inSlices(openingMarkets(parts, clock.now()), clock);
  const best = bestAllocation(demand, markets, { earliest, latest: Infinity });
  return best && best.portions.length > 1 ? best : undefined;
}

/** Says so if terms that allow a split ask for more nodes than all sites have up. */
export async function lackOverAll(
  owner: string,
  terms: ReservationTerms,
  parts: DispatcherParts,
): Promise<string | undefined> {
  const { coallocate, nodeCount = 1, processorsPerNode = 1 } = terms;
  const { offers = [] } = coallocate ? await openings(owner, terms, parts) : {};
  const nodes = offers.flatMap(({ answer }) => answer.nodes).filter((it) => it.processors >= processorsPerNode);
  if (offers.length < 2 || nodes.length >= nodeCount) return undefined;
  const sites = offers.map(({ site }) => site.name);
  return `${haveTogether(sites)} ${counted(nodes.length, "node")} for the reservation, not ${nodeCount}`;
}

function openings(
  owner: string,
  { memoryPerNode = 0, nodeProperties, queue, project }: ReservationTerms,
  { sites, clock }: DispatcherParts,
): Promise<Survey<SiteLink, Opening>> {
  return survey(sites.agents, clock, async (site) => {
    const [forecast, { hosts, admittedTo }] = await Promise.all([
      site.refresh(),
      site.access(owner, { wallTime: SECOND, nodeProperties, queue, project }),
    ]);
    const nodes = forecast.nodes.filter(
      ({ name, memory }) => memory >= memoryPerNode && (hosts?.includes(name) ?? true),
    );
    return { nodes, admittedTo };
  });
}
