import { SECOND } from "../../../wsdl/model/time.js";
import type { QueueView, SiteView, StateCounts, StateLetter } from "../../../wsdl/torque/views.js";
import { joined, resourceGroup, type Attributes } from "./attributes.js";

/** What `qstat -Q -f` says of a queue. */
export function queueAttributes(queue: QueueView): Attributes {
  return {
    queue_type: queue.routesTo ? "Route" : "Execution",
    ...countAttributes(queue.counts),
    max_running: queue.maxRunning,
    acl_user_enable: queue.users && true,
    acl_users: joined(queue.users),
    ...resourceGroup("resources_max", queue.most),
    ...resourceGroup("resources_min", queue.least),
    ...resourceGroup("resources_default", queue.defaults),
    acl_group_enable: queue.groups && true,
    acl_groups: joined(queue.groups),
    route_destinations: joined(queue.routesTo),
    enabled: queue.enabled,
    started: queue.started,
  };
}

/** What `qstat -B -f` says of a site. One that answers is active and schedules. */
export function serverAttributes(site: SiteView): Attributes {
  return {
    server_state: "Active",
    scheduling: true,
    ...countAttributes(countsOf(site.queues)),
    managers: joined(site.managers.map((user) => `${user}@${site.host}`)),
    default_queue: site.defaultQueue,
    query_other_jobs: site.queryOtherJobs,
    pbs_version: site.version,
    keep_completed: Math.floor(site.keepCompleted / SECOND),
  };
}

/** A suspended job counts as running, as in TORQUE. */
function countAttributes(counts: StateCounts): Attributes {
  const { Q, H, W, R, S, E, C } = counts;
  return {
    total_jobs: totalOf(counts),
    state_count: `Transit:0 Queued:${Q} Held:${H} Waiting:${W} Running:${R + S} Exiting:${E} Complete:${C}`,
  };
}

export function countsOf(queues: readonly QueueView[]): StateCounts {
  const sum = (state: StateLetter): number => queues.reduce((total, { counts }) => total + counts[state], 0);
  return { Q: sum("Q"), H: sum("H"), W: sum("W"), R: sum("R"), S: sum("S"), E: sum("E"), C: sum("C") };
}

export function totalOf(counts: StateCounts): number {
  return Object.values(counts).reduce((total, count) => total + count, 0);
}
