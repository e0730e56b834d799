import { DAY, HOUR, MINUTE, type Duration } from "../../../wsdl/model/time.js";
import type {
  BatchNode,
  BatchQueue,
  ForeignReservation,
  RunningBatchJob,
  Survey,
  WaitingBatchJob,
} from "../../scheduler/batch-system.js";
import { hasNodes, type SlurmJob, type SlurmNode, type SlurmReservation, type SlurmState } from "./state.js";
import { durationIn, hostsIn, instantIn, listIn, numberIn, present } from "./syntax.js";

/** What Slurm itself plans with for a job that has no limit. */
const UNLIMITED = 365 * DAY;

/** The reasons of a job that waits only for its turn. */
const IN_LINE = /^(None|Priority|Resources|Reservation|ReqNodeNotAvail|Nodes required for job|WaitingForScheduling)/;

/** Which days count depends on the controller's time zone, so all do. */
const PERIODS: Partial<Record<string, Duration>> = {
  HOURLY: HOUR,
  DAILY: DAY,
  WEEKDAY: DAY,
  WEEKEND: DAY,
  WEEKLY: 7 * DAY,
};

export interface SurveyTerms {
  /** Those that are offered. By default, all that are open to users. */
  readonly partitions?: readonly string[];
  /** How long past its limit a local job may keep its nodes. */
  readonly overrun: Duration;
  /** These two are undefined for what is not ours. */
  readonly keyOf: (job: SlurmJob) => string | undefined;
  readonly numberOf: (reservation: string) => number | undefined;
  readonly membersOf: (group: string) => readonly string[];
}

export function surveyOf(state: SlurmState, terms: SurveyTerms): Survey {
  const queues = state.partitions.filter((it) => isOffered(it, terms.partitions)).map((it) => queueOf(it, terms));
  const offered = new Set(queues.flatMap(({ nodes }) => nodes));
  const byName = new Map(state.nodes.filter(({ name }) => offered.has(name)).map((node) => [node.name, nodeOf(node)]));
  // sinfo lists them by their state, which changes.
  const nodes = [...offered].flatMap((name) => byName.get(name) ?? []);
  const queueNames = new Set(queues.map(({ name }) => name));
  const waiting = state.jobs
    .filter((job) => job.state === "PENDING" && !present(job.reservation))
    .sort((a, b) => Number(b.priority) - Number(a.priority) || a.id.localeCompare(b.id, "en", { numeric: true }))
    .flatMap((job) => {
      const queue = listIn(job.partition).find((name) => queueNames.has(name));
      return queue === undefined ? [] : waitingJob(job, queue, nodes, terms);
    });
  return {
    nodes,
    queues,
    waiting,
    running: runningIn(state, terms),
    reservations: state.reservations
      .filter(({ name }) => terms.numberOf(name) === undefined)
      .map(foreignReservation)
      .filter(({ end, repeatsAfter }) => end > state.at || repeatsAfter !== undefined),
  };
}

export function runningIn({ jobs }: SlurmState, { keyOf, numberOf, overrun }: SurveyTerms): RunningBatchJob[] {
  return jobs.filter(hasNodes).map((job) => {
    const [key, start] = [keyOf(job), instantIn(job.start) ?? 0];
    // We stop our own on time. One that is on its way out has no more to run.
    const margin = key === undefined && job.state !== "COMPLETING" ? overrun : 0;
    const end = (instantIn(job.end) ?? start + UNLIMITED) + margin;
    const nodes = hostsIn(job.nodes);
    return {
      id: job.id,
      key,
      account: job.user,
      processors: Number(job.processors),
      start,
      end,
      nodes,
      hold: numberOf(job.reservation),
    };
  });
}

export function periodOf({ flags }: SlurmReservation): Duration | undefined {
  return flags.map((flag) => PERIODS[flag]).find(Boolean);
}

export function groupsOf(partition: ReadonlyMap<string, string>): string[] | undefined {
  const allowed = partition.get("AllowGroups");
  return allowed === "ALL" ? undefined : listIn(allowed);
}

/** No job of ours can start if its limit, which Slurm rounds up to minutes, reaches into maintenance. */
function foreignReservation(reservation: SlurmReservation): ForeignReservation {
  const { name, nodes, start, end, flags } = reservation;
  return {
    name,
    nodes,
    start: flags.includes("MAINT") ? start - MINUTE : start,
    end,
    repeatsAfter: periodOf(reservation),
  };
}

function isOffered(partition: ReadonlyMap<string, string>, named: readonly string[] | undefined): boolean {
  if (named) return named.includes(partition.get("PartitionName") ?? "");
  return partition.get("Hidden") !== "YES" && partition.get("RootOnly") !== "YES";
}

function queueOf(partition: ReadonlyMap<string, string>, { membersOf }: SurveyTerms): BatchQueue {
  const [state = "", groups] = [partition.get("State"), groupsOf(partition)];
  return {
    name: partition.get("PartitionName") ?? "",
    isDefault: partition.get("Default") === "YES",
    nodes: hostsIn(partition.get("Nodes") ?? ""),
    enabled: ["UP", "DOWN"].includes(state),
    started: ["UP", "DRAIN"].includes(state),
    defaultWallTime: durationIn(partition.get("DefaultTime")),
    maxWallTime: durationIn(partition.get("MaxTime")),
    minNodes: numberIn(partition.get("MinNodes")),
    maxNodes: numberIn(partition.get("MaxNodes")),
    ...(groups && { groups, users: groups.flatMap(membersOf) }),
  };
}

/** A star means that it does not respond, which Slurm gives some time before it gives up the node's jobs. */
export function nodeOf({ name, processors, memory, features, state, reason }: SlurmNode): BatchNode {
  const node = { name, processors: parseInt(processors), memory: parseInt(memory), properties: listIn(features) };
  const note = present(reason) ?? `Slurm has it as ${state}`;
  if (state.startsWith("down")) return { ...node, outage: { state: "down", note } };
  return /^(drain|fail|future|inval|reboot)|\*$/.test(state) ? { ...node, outage: { state: "drained", note } } : node;
}

function waitingJob(
  job: SlurmJob,
  queue: string,
  nodes: readonly BatchNode[],
  { keyOf }: SurveyTerms,
): WaitingBatchJob {
  const [nodeCount, wanted] = [parseInt(job.nodeCount) || 1, hostsIn(job.wantedNodes)];
  const features = /^[\w.-]+(?:[&,][\w.-]+)*$/.test(job.features) ? job.features.split(/[&,]/) : undefined;
  const featured = features && nodes.filter(({ properties }) => features.every((it) => properties.includes(it)));
  return {
    id: `slurm-${job.id}`,
    key: keyOf(job),
    account: job.user,
    queue,
    nodeCount,
    processors: Number(job.processors),
    submittedAt: instantIn(job.submitted) ?? 0,
    wallTime: durationIn(job.limit) ?? UNLIMITED,
    takesWholeNodes: job.sharing === "NO",
    hosts: wanted.length >= nodeCount ? wanted : featured?.map(({ name }) => name),
    obstacle: IN_LINE.test(job.reason) ? undefined : `Slurm keeps it waiting, as its job ${job.id}: ${job.reason}`,
  };
}
