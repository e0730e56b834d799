import type { Instant } from "../../../wsdl/model/time.js";
import type { JobView, StateLetter } from "../../../wsdl/torque/views.js";

/** A job, or an array as a whole. */
export interface ShownJob extends JobView {
  /** Of a whole array: its members and its slot limit, like `1-9%3`. */
  readonly arrayRequest?: string;
}

/** An array is in the first of these states that any member is in. */
const LIVELIEST_FIRST: readonly StateLetter[] = ["R", "E", "S", "Q", "W", "H", "C"];

/** Each array takes the place of its first member. */
export function withWholeArrays(jobs: readonly JobView[]): ShownJob[] {
  const groups = new Map<string, [JobView, ...JobView[]]>();
  for (const job of jobs) {
    const id = job.array?.id ?? job.id;
    const group = groups.get(id);
    if (group) group.push(job);
    else groups.set(id, [job]);
  }
  return Array.from(groups.values(), summarised);
}

function summarised(members: readonly [JobView, ...JobView[]]): ShownJob {
  const rank = (job: JobView): number => LIVELIEST_FIRST.indexOf(job.state);
  const liveliest = members.reduce((best, job) => (rank(job) < rank(best) ? job : best));
  const { array, state, variables } = liveliest;
  if (!array) return liveliest;
  const indices = formatIndices(members.flatMap((job) => job.array?.index ?? []));
  const worst = members.find((job) => job.exitStatus !== 0) ?? liveliest;
  const extreme = (pick: typeof Math.min, timeOf: (job: JobView) => Instant | undefined): Instant | undefined =>
    members.flatMap((job) => timeOf(job) ?? []).reduce<Instant | undefined>((a, b) => pick(a ?? b, b), undefined);
  return {
    ...liveliest,
    id: array.id,
    name: array.name,
    arrayRequest: array.slotLimit === undefined ? indices : `${indices}%${array.slotLimit}`,
    modifiedAt: extreme(Math.max, (job) => job.modifiedAt) ?? liveliest.modifiedAt,
    startedAt: extreme(Math.min, (job) => job.startedAt),
    endedAt: state === "C" ? extreme(Math.max, (job) => job.endedAt) : undefined,
    used: usedBy(members),
    exitStatus: state === "C" ? worst.exitStatus : undefined,
    comment: (state === "C" ? worst : liveliest).comment,
    variables: variables && Object.fromEntries(Object.entries(variables).filter(([name]) => name !== "PBS_ARRAYID")),
    // These are true only of one member.
    array: undefined,
    slots: [],
    wallTime: undefined,
    startCount: 0,
    outputPath: undefined,
    errorPath: undefined,
  };
}

/** The CPU time of all, and the longest wall time. */
function usedBy(members: readonly JobView[]): JobView["used"] {
  const started = members.flatMap((job) => job.used ?? []);
  if (started.length === 0) return undefined;
  return {
    cpuTime: started.reduce((sum, { cpuTime }) => sum + cpuTime, 0),
    wallTime: started.reduce((longest, { wallTime }) => Math.max(longest, wallTime), 0),
  };
}

/** Like `1-3,7`. */
function formatIndices(indices: readonly number[]): string {
  const runs: { first: number; last: number }[] = [];
  for (const index of indices.toSorted((a, b) => a - b)) {
    const run = runs.at(-1);
    if (run?.last === index - 1) run.last = index;
    else runs.push({ first: index, last: index });
  }
  return runs.map(({ first, last }) => (first === last ? `${first}` : `${first}-${last}`)).join(",");
}
