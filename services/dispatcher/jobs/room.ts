import type { Access } from "../../../wsdl/model/agent.js";
import { mayPass, Refusal } from "../../../wsdl/model/errors.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { formatDuration } from "../../../wsdl/text/duration.js";
import { counted, listOf } from "../../../wsdl/text/phrases.js";
import { keepingStep, type Demand } from "../planner/demand.js";
import { bestAllocation } from "../planner/search.js";
import type { GridSite } from "../sites/site.js";
import { haveTogether, jointRefusal, type Survey } from "../sites/survey.js";
import { demandOf, marketOf } from "./markets.js";

interface Offered {
  readonly name: string;
  readonly access: Access;
}

/** Why the sites' answers leave the job no room, even when they are idle. It may pass if a site has not answered. */
export function whyNowhere(
  description: JobDescription,
  { offers, objections }: Survey<GridSite, Access>,
): Refusal | undefined {
  if (offers.length === 0) return jointRefusal(objections);
  const demand = demandOf(description, offers);
  const sites = offers.map(({ site, answer }) => ({ name: site.name, access: answer }));
  if (!demand.maySplit || keepingStep(sites).some((some) => !lackAt(some, demand))) return undefined;

  const message = lackAt(sites, demand) ?? outOfStep(sites);
  if (objections.length === 0) return new Refusal("impossible", message);
  const refusal = jointRefusal(objections);
  return new Refusal(mayPass(refusal) ? refusal.kind : "impossible", `${message}; ${refusal.message}`);
}

function lackAt(sites: readonly Offered[], demand: Demand): string | undefined {
  const { shape } = demand;
  if (shape.kind === "wholeNodes") return undefined;
  const names = sites.map(({ name }) => name);
  const processors = sites.reduce((sum, { access }) => sum + access.mostProcessors, 0);
  if (processors < shape.count)
    return `${haveTogether(names)} ${counted(processors, "processor")} for the job, not ${shape.count}`;
  if (shape.kind !== "spread" || sites.some(({ access }) => !access.nodeSizes)) return undefined;

  const sizes = sites.flatMap(({ access }) => access.nodeSizes ?? []);
  const each = Math.floor(shape.count / shape.nodes);
  for (const [size, wanted] of [
    [each, shape.nodes],
    [each + 1, shape.count % shape.nodes],
  ] as const) {
    const nodes = sizes.filter((it) => it >= size).length;
    if (nodes < wanted)
      return `${haveTogether(names)} ${counted(nodes, "node")} with ${counted(size, "processor")}, not ${wanted}`;
  }
  if (fitsWhenIdle(sites, demand)) return undefined;
  return `${listOf(names)} cannot spread ${counted(shape.count, "processor")} over ${counted(shape.nodes, "node")} within their limits`;
}

/** The planner itself is asked, so that no job is accepted which it could never place. */
function fitsWhenIdle(sites: readonly Offered[], demand: Demand): boolean {
  const markets = sites.map(({ name, access: { nodeSizes = [] } }) => {
    const nodes = nodeSizes.map((processors, index) => ({ name: `${index}`, processors, memory: 0, properties: [] }));
    return [name, marketOf(nodes, [])] as const;
  });
  const access = sites.map(
    ({ name, access: { mostProcessors } }) =>
      [name, { duration: 1, memory: 0, mostProcessors, admittedTo: [] }] as const,
  );
  return !!bestAllocation({ ...demand, access: new Map(access) }, new Map(markets), { earliest: 0, latest: 0 });
}

function outOfStep(sites: readonly Offered[]): string {
  const slowest = sites.reduce((a, b) => (b.access.wallTime > a.access.wallTime ? b : a));
  const limits = sites.flatMap(({ name, access: { longestWallTime = Infinity } }) =>
    longestWallTime < slowest.access.wallTime ? `${name} allows at most ${formatDuration(longestWallTime)}` : [],
  );
  return `all parts get the wall time of the slowest site, ${formatDuration(slowest.access.wallTime)} at ${slowest.name}, and ${listOf(limits)}`;
}
