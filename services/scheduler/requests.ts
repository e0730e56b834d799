import { Refusal } from "../../wsdl/model/errors.js";
import type { JobDescription } from "../../wsdl/model/job-description.js";
import type { ReservationTerms } from "../../wsdl/model/reservation.js";
import type { Duration } from "../../wsdl/model/time.js";
import { choosiestFirst } from "../planning/placement.js";
import type { Request, TaskGroup } from "../planning/resources.js";
import type { SiteSettings } from "./ledger.js";

/** How long a reservation for just this job is. */
export function bookedFor(wallTime: Duration, { killGrace, external }: SiteSettings): Duration {
  return (external?.startDelay ?? 0) + wallTime + killGrace;
}

/** In megabytes. */
export function memoryPerProcessor({ minMemory = 0, maxMemory = 0 }: JobDescription): number {
  return Math.max(minMemory, maxMemory);
}

export function jobRequest(description: JobDescription, duration: Duration): Request {
  const { count = 1, hostCount, nodeProperties = [], pools = {} } = description;
  const tasks = (number: number, processors: number): TaskGroup => ({
    count: number,
    processors,
    memory: processors * memoryPerProcessor(description),
    properties: nodeProperties,
    distinctNodes: hostCount !== undefined,
  });
  if (description.tasks) {
    const groups = description.tasks.map(({ count: number, processors, memory, gpus, properties = [], packed }) => {
      const group = tasks(number, processors);
      const all = [...properties, ...nodeProperties];
      return { ...group, memory: memory ?? group.memory, gpus, properties: all, distinctNodes: !packed };
    });
    return { groups: choosiestFirst(groups), pools, duration };
  }
  if (hostCount === undefined) return { groups: [tasks(count, 1)], pools, duration };

  const total = Math.max(count, hostCount);
  const perHost = Math.floor(total / hostCount);
  const withOneMore = total % hostCount;
  const groups = [tasks(withOneMore, perHost + 1), tasks(hostCount - withOneMore, perHost)];
  return { groups: groups.filter((group) => group.count > 0), pools, duration };
}

export function reservationRequest(terms: ReservationTerms, duration: Duration): Request {
  const {
    job,
    hosts,
    nodeCount = job ? undefined : hosts && new Set(hosts).size,
    processorsPerNode,
    memoryPerNode,
    nodeProperties,
    pools,
  } = terms;
  const sizes = [nodeCount, processorsPerNode, memoryPerNode, nodeProperties, pools];
  if (job) {
    if (sizes.every((size) => size === undefined)) return jobRequest(job, duration);
    throw new Refusal("invalid", "a reservation that is sized by its job takes no nodes, processors, memory or pools");
  }
  if (nodeCount === undefined) {
    if (pools && sizes.every((size) => size === undefined || size === pools)) return { groups: [], pools, duration };
    throw new Refusal("invalid", "a reservation needs a number of nodes");
  }
  const group: TaskGroup = {
    count: nodeCount,
    processors: processorsPerNode ?? "all",
    memory: memoryPerNode ?? 0,
    properties: nodeProperties ?? [],
    distinctNodes: true,
  };
  return { groups: [group], pools: pools ?? {}, duration };
}
