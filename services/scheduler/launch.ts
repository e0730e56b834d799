import { processHosts } from "../../wsdl/model/job-shape.js";
import { partVariables } from "../../wsdl/model/part-variables.js";
import type { Bindings } from "../../wsdl/model/reservation.js";
import { byNodeName } from "../planning/resources.js";
import { startByOf } from "./agent/part-rules.js";
import { pbsFiles, pbsVariables } from "./batch/environment.js";
import type { Environment, Launch } from "./executor.js";
import { forkSize } from "./fork.js";
import type { Ledger } from "./ledger.js";
import { earlierStarts, runKeyOf, type JobRecord, type StartedJob } from "./records.js";

/** A function of what is stored alone, so that a restarted service describes the same launch. */
export function launchOf(ledger: Ledger, job: StartedJob): Launch {
  const processes = processesOf(job, ledger.settings.name);
  const launch = { ...plainLaunch(ledger, job, processes, processes.length), deadline: job.run.deadline };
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

/** As far as it is known before the job's start. */
export function plainLaunch(ledger: Ledger, job: JobRecord, processes: readonly Environment[], count: number): Launch {
  const { executable = "", directory, stdin, stdout, stderr, cpuTime } = job.description;
  const { arguments: args = [], libraryPath = [], environment = {} } = job.description;
  const isMpi = job.description.jobType === "mpi";
  return {
    key: runKeyOf(job),
    account: job.account,
    executable,
    arguments: args,
    directory,
    stdin,
    stdout,
    stderr,
    libraryPath,
    environment,
    cpuTime,
    jobId: job.part?.jobId ?? job.key,
    build: job.description.build,
    processes: isMpi ? processes.slice(0, 1).map(sharedByRanks) : processes,
    mpiProcesses: isMpi ? count : undefined,
    startBy: startByOf(ledger, job),
  };
}

/** The site's variables that do not depend on where the job runs. */
export function commonVariables(job: JobRecord, bindings: Bindings, site: string, processes: number): Environment {
  const { id, description, part, credentialPath } = job;
  return {
    ...Object.fromEntries(Object.entries(bindings).map(([name, value]) => [`GRIDSLOT_BIND_${name}`, value])),
    ...(description.reservationId !== undefined && { GRIDSLOT_RESERVATION_ID: description.reservationId }),
    ...(credentialPath !== undefined && { X509_USER_PROXY: credentialPath }),
    GRIDSLOT_JOB_ID: id,
    GRIDSLOT_SITE: site,
    GRIDSLOT_SIZE: `${part?.ranks?.total ?? processes}`,
  };
}

/** MPI tells each process its rank. */
function sharedByRanks(variables: Environment): Environment {
  return Object.fromEntries(Object.entries(variables).filter(([name]) => !/^GRIDSLOT_(RANK|NODE)$/.test(name)));
}

function processesOf(job: StartedJob, site: string): Environment[] {
  const { description, run, part, fork } = job;
  // The dispatcher tells each part where all ranks are, by this order.
  const shares = part?.ranks ? run.booking.shares.toSorted(byNodeName) : run.booking.shares;
  const slots = fork
    ? Array<string>(forkSize(description)).fill("localhost")
    : shares.flatMap(({ node, processors }) => Array<string>(processors).fill(node));
  const hosts = processHosts(description, slots);
  const first = part?.ranks?.first ?? 0;
  const gpus = run.slots[0]?.gpus ?? [];
  const shared = {
    ...(gpus.length > 0 && { CUDA_VISIBLE_DEVICES: gpus.join() }),
    ...commonVariables(job, run.bindings, site, hosts.length),
    ...(description.coallocate && asOnlyPart(site, hosts)),
    GRIDSLOT_NODES: shares.map(({ node }) => node).join(" "),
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
