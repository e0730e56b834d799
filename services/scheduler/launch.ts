import { processHosts } from "../../wsdl/model/job-shape.js";
import { partVariables } from "../../wsdl/model/part-variables.js";
import { byNodeName } from "../planning/resources.js";
import { startByOf } from "./agent/part-rules.js";
import { pbsFiles, pbsVariables } from "./batch/environment.js";
import type { Environment, Launch } from "./executor.js";
import { forkSize } from "./fork.js";
import type { Ledger } from "./ledger.js";
import { earlierStarts, runKeyOf, type StartedJob } from "./records.js";

/** A function of what is stored alone, so that a restarted service describes the same launch. */
export function launchOf(ledger: Ledger, job: StartedJob): Launch {
  const { executable = "", directory, stdin, stdout, stderr, cpuTime } = job.description;
  const { arguments: args = [], libraryPath = [], environment = {} } = job.description;
  const processes = processesOf(job, ledger.settings.name);
  const isMpi = job.description.jobType === "mpi";
  const launch = {
    ...{ key: runKeyOf(job), account: job.account, executable, arguments: args },
    ...{ directory, stdin, stdout, stderr, libraryPath, environment, cpuTime },
    ...{ jobId: job.part?.jobId, build: job.description.build },
    processes: isMpi ? processes.slice(0, 1).map(sharedByRanks) : processes,
    mpiProcesses: isMpi ? processes.length : undefined,
    startBy: startByOf(job),
    deadline: job.run.deadline,
  };
  const script = ledger.scriptOf(job);
  if (!script) return launch;
  return {
    ...launch,
    processes: launch.processes.map((own) => ({ ...pbsVariables(job, script), ...own })),
    umask: script.umask,
    replacesOutput: earlierStarts(job) === 0,
    script: {
      content: Buffer.from(script.content, "base64"),
      arguments: script.arguments,
      shell: job.batch?.shell,
      files: pbsFiles(job.run),
    },
  };
}

/** MPI tells each process its rank. */
function sharedByRanks(variables: Environment): Environment {
  return Object.fromEntries(Object.entries(variables).filter(([name]) => !/^GRIDSLOT_(RANK|NODE)$/.test(name)));
}

function processesOf({ id, description, run, part, fork, credentialPath }: StartedJob, site: string): Environment[] {
  // The dispatcher tells each part where all ranks are, by this order.
  const shares = part?.ranks ? run.booking.shares.toSorted(byNodeName) : run.booking.shares;
  const slots = fork
    ? Array<string>(forkSize(description)).fill("localhost")
    : shares.flatMap(({ node, processors }) => Array<string>(processors).fill(node));
  const hosts = processHosts(description, slots);
  const { first, total } = part?.ranks ?? { first: 0, total: hosts.length };
  const gpus = run.slots[0]?.gpus ?? [];
  const shared = {
    ...(gpus.length > 0 && { CUDA_VISIBLE_DEVICES: gpus.join() }),
    ...Object.fromEntries(Object.entries(run.bindings).map(([name, value]) => [`GRIDSLOT_BIND_${name}`, value])),
    ...(description.reservationId !== undefined && { GRIDSLOT_RESERVATION_ID: description.reservationId }),
    ...(credentialPath !== undefined && { X509_USER_PROXY: credentialPath }),
    ...(description.coallocate && asOnlyPart(site, hosts)),
    GRIDSLOT_JOB_ID: id,
    GRIDSLOT_SITE: site,
    GRIDSLOT_NODES: shares.map(({ node }) => node).join(" "),
    GRIDSLOT_SIZE: `${total}`,
  };
  return hosts.map((node, rank) => ({ ...shared, GRIDSLOT_NODE: node, GRIDSLOT_RANK: `${first + rank}` }));
}

function asOnlyPart(site: string, nodeOfEach: readonly string[]): Environment {
  const counts = new Map<string, number>();
  for (const node of nodeOfEach) counts.set(node, (counts.get(node) ?? 0) + 1);
  return partVariables(
    0,
    1,
    [...counts].map(([node, processes]) => ({ site, node, processes })),
  );
}
