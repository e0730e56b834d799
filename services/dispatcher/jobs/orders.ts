import { randomUUID } from "node:crypto";
import type { Access, PartOrder } from "../../../wsdl/model/agent.js";
import type { JobDescription } from "../../../wsdl/model/job-description.js";
import { partVariables } from "../../../wsdl/model/part-variables.js";
import { SECOND } from "../../../wsdl/model/time.js";
import { sizeOf } from "../../planning/resources.js";
import type { Allocation } from "../planner/demand.js";
import type { GridJob, Part, Placement } from "../records.js";
import { forRunning, sharedJobId } from "../staging/orders.js";

/** Longer than the slowest other site may take to answer. */
export const HOLD_TIME = 30 * SECOND;

export const newPartId = (): string => `uuid:${randomUUID()}`;

export type SiteTerms = Partial<Pick<Access, "wallTime">> & Pick<Part, "incarnation" | "reservationId">;

/** Each part may cost what was planned, and its share of what the payment has left over. */
export function placementOf(
  job: GridJob,
  kind: Placement["kind"],
  allocation: Allocation,
  termsAt: (site: string) => SiteTerms,
): Placement {
  const { start, end, cost, portions } = allocation;
  const total = portions.reduce((sum, portion) => sum + sizeOf(portion).processors, 0);
  const spare = Math.max(0, (job.description.payment ?? 0) - cost);
  // The parts keep step with the slowest.
  const wallTime = Math.max(...portions.map(({ site }) => termsAt(site).wallTime ?? 0)) || undefined;
  const parts = portions.map((portion): Part => {
    const { site, shares } = portion;
    const count = sizeOf(portion).processors;
    return {
      ...termsAt(site),
      site,
      id: newPartId(),
      count,
      shares,
      wallTime,
      maxCost: portion.cost + (spare * count) / total,
    };
  });
  return { kind, phase: "holding", start, end, cost, parts };
}

export function orderFor(job: GridJob, placement: Placement, part: Part): PartOrder {
  const { kind, start, end, parts } = placement;
  const { id: partId, site, maxCost } = part;
  const before = parts.slice(
    0,
    parts.findIndex(({ id }) => id === partId),
  );
  const countOf = (some: readonly Part[]): number => some.reduce((sum, { count }) => sum + count, 0);
  const isSplit = parts.length > 1;
  const description: JobDescription = {
    ...describedAt(job.description, part),
    reservationId: part.reservationId,
    // A site may move a lone part to other nodes, so it tells the job of its hosts itself.
    coallocate: isSplit ? undefined : job.description.coallocate,
    ...(isSplit && {
      count: part.count,
      hostCount: job.description.hostCount && part.shares.length,
      environment: { ...job.description.environment, ...whereAllAre(parts, before.length) },
    }),
    // Whoever asked for no particular time is glad of an earlier one. Parts can only move together.
    earlyStart: isSplit ? undefined : (job.description.earlyStart ?? (kind === "booked" || undefined)),
  };
  const shares = part.shares.map(({ node, processors }) => ({ node, processors }));
  const replaces = placement === job.successor ? job.placement?.parts.find((old) => old.site === site)?.id : undefined;
  return {
    partId,
    description,
    start,
    // Other jobs in a split reservation are planned around this one.
    hosts: kind === "reserved" && shares.length > 0 ? shares.map(({ node }) => node) : undefined,
    booking:
      kind === "booked" ? { shares, duration: end - start, maxCost, commitTimeout: HOLD_TIME, replaces } : undefined,
    jobId: sharedJobId(job),
    ranks: isSplit ? { first: countOf(before), total: countOf(parts) } : undefined,
  };
}

/** A processor-time limit scales as the wall time has. */
export function describedAt(description: JobDescription, { wallTime }: Part): JobDescription {
  const scale = description.wallTime && wallTime ? wallTime / description.wallTime : 1;
  const cpuTime = description.cpuTime && Math.ceil(description.cpuTime * scale);
  return {
    ...forRunning(description),
    wallTime,
    cpuTime,
    payment: undefined,
    coallocate: undefined,
    factoryEndpoint: undefined,
  };
}

function whereAllAre(parts: readonly Part[], index: number): Record<string, string> {
  const hosts = parts.flatMap(({ site, shares }) =>
    shares.map(({ node, processors }) => ({ site, node, processes: processors })),
  );
  return partVariables(index, parts.length, hosts);
}
