import { Refusal } from "./errors.js";
import type { JobDescription, TaskShape } from "./job-description.js";
import type { JobChanges } from "./job.js";

export function processorsIn(tasks: readonly TaskShape[]): number {
  return tasks.reduce((sum, { count, processors }) => sum + count * processors, 0);
}

/** The node of each process, from the node of each processor. Fewer processes than processors are spaced evenly. */
export function processHosts({ jobType, count = 1, processCount }: JobDescription, slots: readonly string[]): string[] {
  if (jobType === "single") return slots.slice(0, 1);
  if (processCount === undefined) return slots.slice(0, count);
  return slots.filter((_, slot) => (slot * processCount) % slots.length < processCount);
}

export function refuseReshaping({ tasks }: JobDescription, { count, hostCount }: JobChanges): void {
  if (tasks && (count ?? hostCount) !== undefined)
    throw new Refusal("invalid", "the job names its nodes in detail; change its description instead");
}
