import { definedOnly } from "../model/defined-only.js";
import type { JobDescription, TaskShape } from "../model/job-description.js";
import { processorsIn } from "../model/job-shape.js";
import { counted } from "../text/phrases.js";
import { spread, type NodeGroup } from "./node-groups.js";

const MOST_PROCESSORS = 2 ** 31 - 1;

/** The job with its nodes chosen as in GRAM: by `nodes`, or by allocation groups. */
export function withNodes(
  job: JobDescription,
  { nodes, groups = [] }: { nodes?: readonly TaskShape[]; groups?: readonly NodeGroup[] },
  refuse: (problem: string) => never,
): JobDescription {
  if (nodes && groups.length > 0) refuse("nodes and resourceAllocationGroup each choose the nodes; give one of them");
  const selected = nodes
    ? withTasks(job, nodes, job.processCount ?? job.count ?? 1, refuse)
    : groups.length > 0
      ? withGroups(job, groups, refuse)
      : job;
  const { count = 1, hostCount = 1, processCount = 1 } = selected;
  if (count > MOST_PROCESSORS) refuse(`the job has more than ${MOST_PROCESSORS} processors`);
  if (processCount > Math.max(count, hostCount))
    refuse(`the job has ${counted(count, "processor")} for ${processCount} processes; each process needs one`);
  return selected;
}

function withGroups(
  job: JobDescription,
  groups: readonly NodeGroup[],
  refuse: (problem: string) => never,
): JobDescription {
  const tasks = groups.flatMap((group) => group.tasks);
  const processors = processorsIn(tasks);
  if (groups.every(({ processes }) => processes === undefined)) {
    const { count = 1 } = job;
    if (count <= processors || groups.some(({ statesProcessors }) => statesProcessors))
      return withTasks(job, tasks, job.processCount ?? count, refuse);
    // Only the hosts are given, each with one processor so far.
    if (count % processors !== 0 && tasks.length > 1)
      refuse(`a count of ${count} does not spread evenly over ${processors} hosts; give each group its cpusPerHost`);
    return withTasks(job, grown(tasks, count), job.processCount ?? count, refuse);
  }
  const sizes = groups.map(
    (group) => [group.processes ?? processorsIn(group.tasks), processorsIn(group.tasks)] as const,
  );
  const processes = sizes.reduce((sum, [own]) => sum + own, 0);
  if (sizes.some(([own, room]) => own * processors !== processes * room))
    refuse("every resourceAllocationGroup must have the same number of processors for each process");
  return withTasks(job, tasks, processes, refuse);
}

function grown(tasks: readonly TaskShape[], processors: number): TaskShape[] {
  const hosts = processorsIn(tasks);
  return tasks.flatMap((task) =>
    spread((task.count * processors) / hosts, task.count).map((shape) => ({ ...task, ...shape })),
  );
}

function withTasks(
  job: JobDescription,
  tasks: readonly TaskShape[],
  processes: number,
  refuse: (problem: string) => never,
): JobDescription {
  const [count, hosts] = [processorsIn(tasks), tasks.reduce((sum, task) => sum + task.count, 0)];
  const isPacked = tasks.some(({ packed }) => packed);
  if (job.hostCount !== undefined && (isPacked || job.hostCount !== hosts))
    refuse(`a hostCount of ${job.hostCount} contradicts the nodes that the job chooses; leave it out`);
  const isImplied = processes === count || job.jobType === "single";
  const counts = { ...job, count, hostCount: undefined, processCount: isImplied ? undefined : processes };
  if (!isPlain(tasks)) return definedOnly({ ...counts, tasks });

  // What the plain fields can say, they do: such a job can be changed, split, and sent to any site.
  const properties = [...new Set([...(job.nodeProperties ?? []), ...(tasks[0]?.properties ?? [])])];
  const nodeProperties = properties.length > 0 ? properties : undefined;
  return definedOnly({ ...counts, hostCount: isPacked ? undefined : hosts, nodeProperties });
}

/** Whether they are processors on any nodes, or spread evenly, with the same properties throughout. */
function isPlain(tasks: readonly TaskShape[]): boolean {
  const kinds = new Set(tasks.map(({ properties = [], packed = false }) => JSON.stringify([properties, packed])));
  const sizes = [...new Set(tasks.map(({ processors }) => processors))];
  return (
    kinds.size === 1 &&
    Math.max(...sizes) - Math.min(...sizes) <= 1 &&
    tasks.every(({ memory, gpus, packed, processors }) => !memory && !gpus && (!packed || processors === 1))
  );
}
