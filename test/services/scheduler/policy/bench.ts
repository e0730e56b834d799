import type { Cluster, Request } from "../../../../services/planning/resources.js";
import { parseMauiConfig } from "../../../../services/scheduler/maui/parse.js";
import type { Credentials } from "../../../../services/scheduler/policy/credentials.js";
import { NO_USAGE } from "../../../../services/scheduler/policy/fairshare.js";
import { Yardstick } from "../../../../services/scheduler/policy/job-size.js";
import { Plan } from "../../../../services/scheduler/policy/plan.js";
import { NO_MEMORY, type Snapshot, type WaitingJob } from "../../../../services/scheduler/policy/policy.js";
import { priorityComponents } from "../../../../services/scheduler/policy/priority.js";
import { Rules } from "../../../../services/scheduler/policy/rules.js";
import { RunHistory } from "../../../../services/scheduler/policy/run-history.js";
import type { PriorityWeights } from "../../../../services/scheduler/policy/settings.js";
import { HOUR } from "../../../../wsdl/model/time.js";

export const clusterOf = (nodes: number, processors = 1, memory = 1000): Cluster => ({
  nodes: Array.from({ length: nodes }, (_, index) => ({ name: `n${index + 1}`, processors, memory, properties: [] })),
  pools: {},
});

export const requestFor = (count: number, duration: number, memory = 0): Request => ({
  groups: [{ count, processors: 1, memory, properties: [], distinctNodes: false }],
  pools: {},
  duration,
});

export const credentials = (own: Partial<Credentials> = {}): Credentials => ({
  user: "user1",
  class: "batch",
  qos: "DEFAULT",
  ...own,
});

/** Of a job for 4 processors with 1000 MB each and an hour, which has waited 3 hours, on 8 nodes of 2 with 1000 MB. */
export function componentsOf(config: string, job: Partial<WaitingJob> = {}, known: Partial<Snapshot> = {}) {
  const { settings } = parseMauiConfig(config);
  const [cluster, request] = [clusterOf(8, 2), requestFor(4, HOUR, 1000)];
  const plan = Plan.of(cluster, new Rules(settings));
  const snapshot = {
    plan,
    commitments: [],
    queue: [],
    shares: NO_USAGE,
    history: new RunHistory(),
    memory: NO_MEMORY,
    ...known,
  };
  const size = new Yardstick(cluster).sizeOf(request);
  const waiting = { id: "1", request, size, wallTime: HOUR, submittedAt: 0, credentials: credentials(), ...job };
  return priorityComponents(waiting, settings.priority as PriorityWeights, snapshot, 3 * HOUR);
}
