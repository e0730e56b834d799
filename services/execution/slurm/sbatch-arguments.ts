import { join } from "node:path";
import { MINUTE } from "../../../wsdl/model/time.js";
import type { BatchOrder, Layout } from "../../scheduler/batch-system.js";

export const minutesFor = ({ wallTime }: BatchOrder): number => Math.max(1, Math.ceil(wallTime / MINUTE));

/** All but the reservation. The queue and the nodes are Slurm's own names, and the project is one plain word. */
export function sbatchArguments(order: BatchOrder, name: string, folder: string, wrapper: string): string[] {
  const { queue, project, excludedNodes, layout, processes, launch } = order;
  return [
    ...["--parsable", "--no-requeue", "--propagate=NONE", "--open-mode=append", "--output=log"],
    ...[`--job-name=${name}`, `--chdir=${folder}`, `--partition=${queue}`, `--time=${minutesFor(order)}`],
    ...(project === undefined ? [] : [`--account=${project}`]),
    ...memoryOptions(order),
    ...(excludedNodes.length > 0 ? [`--exclude=${join(folder, "excluded")}`] : []),
    ...sizeOptions(layout),
    ...[wrapper, `${launch.startBy ?? "any"}`, `${processes}`, ...layoutWords(layout)],
  ];
}

/** A job that has its nodes to itself has all of their processors, and would be charged memory for each. */
function memoryOptions({ memory, layout }: BatchOrder): string[] {
  if (memory === 0) return [];
  return [layout.kind === "packed" ? `--mem-per-cpu=${memory}M` : `--mem=${memory * Math.max(...layout.processors)}M`];
}

/** Slurm gives every node of a job the same number of tasks, so each has as many as the fullest needs. */
function sizeOptions(layout: Layout): string[] {
  if (layout.kind === "packed") return [`--ntasks=${layout.tasks}`, `--cpus-per-task=${layout.processors}`];
  const { processors, nodes } = layout;
  if (nodes)
    return [
      `--nodes=${nodes.length}`,
      `--nodelist=${nodes.join()}`,
      "--exclusive",
      `--ntasks=${processors.reduce((a, b) => a + b)}`,
    ];
  return [`--nodes=${processors.length}`, `--ntasks-per-node=${Math.max(...processors)}`];
}

function layoutWords(layout: Layout): string[] {
  if (layout.kind === "packed") return ["packed", `${layout.processors}`];
  const { processors, nodes } = layout;
  return nodes
    ? ["placed", ...nodes.map((node, at) => `${node}:${processors[at] ?? 0}`)]
    : ["spread", ...processors.map(String)];
}
