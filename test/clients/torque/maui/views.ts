import { HOUR } from "../../../../wsdl/model/time.js";
import type { PriorityView, ReservationView } from "../../../../wsdl/torque/schedule-views.js";
import type { JobView, NodeView } from "../../../../wsdl/torque/views.js";

/** In local time, so that the reports read the same in every zone. */
export const NOW = new Date(2005, 8, 1, 15, 7, 51).getTime();

export const job = (number: number, more: Partial<JobView> = {}): JobView => ({
  ...{ id: `${number}.site1`, name: "work", user: "ann", group: "staff", queue: "batch", qos: "DEFAULT" },
  ...{ state: "Q", holds: "n", priority: 0, rerunnable: false, join: "n", mailPoints: "a", mailUsers: [] },
  ...{ resources: {}, processors: 2, nodeCount: 1, memory: 0, wallTime: HOUR, slots: [], startCount: 0 },
  ...{ submittedAt: NOW - HOUR, modifiedAt: NOW - HOUR },
  ...more,
});

export const running = (number: number, more: Partial<JobView> = {}) =>
  job(number, { state: "R", startedAt: NOW - HOUR / 2, startCount: 1, slots: [slots("n1", 2)], ...more });

export const slots = (node: string, count: number) => ({ node, processors: [...Array(count).keys()], gpus: [] });

export const node = (name: string, more: Partial<NodeView> = {}): NodeView => ({
  ...{ name, state: "up", processors: 4, busyProcessors: 0, memory: 1024, properties: [], gpus: 0, jobs: [] },
  ...more,
});

export const reservation = (more: Partial<ReservationView> = {}): ReservationView => ({
  ...{ id: "R3.site1", kind: "advance", state: "Reserved", degraded: false, user: "ann", access: {} },
  ...{ start: NOW + HOUR, end: NOW + 3 * HOUR, shares: [{ node: "n1", processors: 4 }] },
  ...more,
});

/** The first has the highest priority. */
export const ranking = (...numbers: number[]): PriorityView => ({
  ...{ order: "weighted", module: false, weights: {} },
  jobs: numbers.map((number, index) => ({ id: `${number}.site1`, priority: 100 - index, components: {} })),
});

export const text = (lines: readonly string[]) => `\n${lines.join("\n")}\n`;
