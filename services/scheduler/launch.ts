import { nodesOf } from "../planning/resources.js";
import type { Environment, Launch } from "./executor.js";
import type { StartedJob } from "./records.js";

/** A function of the stored job alone, so that a restarted service describes the same launch. */
export function launchOf(job: StartedJob): Launch {
  const { executable = "", directory, stdin, stdout, stderr, cpuTime } = job.description;
  const { arguments: args = [], libraryPath = [], environment = {} } = job.description;
  const files = { directory, stdin, stdout, stderr };
  const { key, account } = job;
  return {
    key,
    account,
    executable,
    arguments: args,
    ...files,
    libraryPath,
    environment,
    cpuTime,
    processes: processesOf(job),
  };
}

function processesOf({ id, description, run }: StartedJob): Environment[] {
  const slots = run.booking.shares.flatMap(({ node, processors }) => Array<string>(processors).fill(node));
  const hosts = slots.slice(0, description.jobType === "single" ? 1 : (description.count ?? 1));
  const shared = {
    ...Object.fromEntries(Object.entries(run.bindings).map(([name, value]) => [`GRIDSLOT_BIND_${name}`, value])),
    ...(description.reservationId !== undefined && { GRIDSLOT_RESERVATION_ID: description.reservationId }),
    GRIDSLOT_JOB_ID: id,
    GRIDSLOT_NODES: nodesOf(run.booking).join(" "),
    GRIDSLOT_SIZE: `${hosts.length}`,
  };
  return hosts.map((node, rank) => ({ ...shared, GRIDSLOT_NODE: node, GRIDSLOT_RANK: `${rank}` }));
}
