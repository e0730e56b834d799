import { HOUR } from "../../../wsdl/model/time.js";
import type { JobView, NodeView, QueueView, SiteView } from "../../../wsdl/torque/views.js";

/** In local time, as the commands print it. */
export const SUBMITTED = new Date(2010, 5, 6, 21, 22, 15).getTime();

export const jobView = (more: Partial<JobView> = {}): JobView => ({
  ...{ id: "12.site1", name: "render", user: "ada", group: "lab", queue: "batch", qos: "DEFAULT" },
  ...{ state: "Q", holds: "n", priority: 0, rerunnable: true, startCount: 0 },
  ...{ resources: { nodect: "1", walltime: "01:00:00" }, processors: 1, nodeCount: 1, memory: 0, wallTime: HOUR },
  ...{ slots: [], submittedAt: SUBMITTED, modifiedAt: SUBMITTED, join: "n", mailPoints: "a", mailUsers: [] },
  ...more,
});

export const NO_JOBS = { Q: 0, H: 0, W: 0, R: 0, S: 0, E: 0, C: 0 };

export const queueView = (more: Partial<QueueView> = {}): QueueView => ({
  ...{ name: "batch", enabled: true, started: true, counts: NO_JOBS, most: {}, least: {}, defaults: {} },
  ...more,
});

export const siteView = (more: Partial<SiteView> = {}): SiteView => ({
  ...{ name: "site1", host: "head", version: "1.0.0", now: SUBMITTED, caller: { user: "ada", isManager: false } },
  ...{ queues: [queueView()], defaultQueue: "batch", managers: ["root"], queryOtherJobs: true, keepCompleted: HOUR },
  ...more,
});

export const nodeView = (more: Partial<NodeView> = {}): NodeView => ({
  ...{ name: "node1", state: "up", processors: 2, busyProcessors: 0, memory: 1024, properties: [], gpus: 0, jobs: [] },
  ...more,
});
