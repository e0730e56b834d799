import { randomUUID } from "node:crypto";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { Instant, Interval } from "../../../wsdl/model/time.js";
import type { Command } from "../spawn-tool.js";
import { hostsIn, instantIn, listIn, recordsIn } from "./syntax.js";
import type { SlurmTools } from "./tools.js";

const JOB_FIELDS = {
  id: "%i",
  state: "%T",
  reason: "%r",
  priority: "%Q",
  uid: "%U",
  user: "%u",
  name: "%j",
  folder: "%Z",
  partition: "%P",
  reservation: "%v",
  nodes: "%N",
  wantedNodes: "%n",
  features: "%f",
  sharing: "%h",
  processors: "%C",
  nodeCount: "%D",
  limit: "%l",
  submitted: "%V",
  start: "%S",
  end: "%e",
};
const NODE_FIELDS = { name: "%N", processors: "%c", memory: "%m", features: "%f", state: "%T", reason: "%E" };

const ENDED = /^(COMPLETED|CANCELLED|FAILED|TIMEOUT|NODE_FAIL|PREEMPTED|BOOT_FAIL|DEADLINE|OUT_OF_MEMORY|REVOKED)$/;

export type SlurmJob = Readonly<Record<keyof typeof JOB_FIELDS, string>>;
export type SlurmNode = Readonly<Record<keyof typeof NODE_FIELDS, string>>;

export interface SlurmReservation extends Interval {
  readonly name: string;
  readonly nodes: readonly string[];
  readonly flags: readonly string[];
  readonly users: readonly string[];
}

export interface SlurmState {
  /** When the questions were put. */
  readonly at: Instant;
  /** Also those that have ended of late. */
  readonly jobs: readonly SlurmJob[];
  /** One that is in several partitions may come more than once. */
  readonly nodes: readonly SlurmNode[];
  readonly partitions: readonly ReadonlyMap<string, string>[];
  readonly reservations: readonly SlurmReservation[];
}

export const hasEnded = ({ state }: SlurmJob): boolean => ENDED.test(state);
export const hasNodes = (job: SlurmJob): boolean => !hasEnded(job) && job.state !== "PENDING" && job.nodes !== "";

/** Four commands, however much there is. */
export async function readState(tools: SlurmTools): Promise<SlurmState> {
  const at = Date.now();
  const [jobs, nodes, partitions, reservations] = await Promise.all([
    readTable(tools, ["squeue", "--noheader", "--all", "--array", "--states=all"], "SQUEUE_FORMAT", JOB_FIELDS),
    readTable(tools, ["sinfo", "--noheader", "--all", "--exact"], "SINFO_FORMAT", NODE_FIELDS),
    tools.run(["scontrol", "--all", "--oneliner", "show", "partitions"]),
    tools.run(["scontrol", "--oneliner", "show", "reservations"]),
  ]);
  return {
    at,
    jobs,
    nodes: nodes.flatMap((alike) => hostsIn(alike.name).map((name) => ({ ...alike, name }))),
    partitions: recordsIn(partitions, "PartitionName", "AllowGroups"),
    reservations: recordsIn(reservations, "ReservationName", "StartTime").map((fields) => ({
      name: fields.get("ReservationName") ?? "",
      start: instantIn(fields.get("StartTime")) ?? 0,
      end: instantIn(fields.get("EndTime")) ?? Number.MAX_SAFE_INTEGER,
      nodes: hostsIn(fields.get("Nodes") ?? ""),
      flags: listIn(fields.get("Flags")),
      users: listIn(fields.get("Users")),
    })),
  };
}

/**
 * Users write some of these fields, and Slurm escapes nothing. So each field ends with a word that is new for every call,
 * and which goes by the environment, where other accounts cannot read it.
 */
async function readTable<Name extends string>(
  tools: SlurmTools,
  command: Command,
  variable: string,
  fields: Readonly<Record<Name, string>>,
): Promise<Record<Name, string>[]> {
  const mark = randomUUID().slice(-12);
  const names = Object.keys(fields) as Name[];
  const format = `${names.map((name) => `${fields[name]}|${mark}|`).join("")}${mark}`;
  const rows = (await tools.run(command, { [variable]: format })).split(`|${mark}|${mark}\n`);
  const table = rows.slice(0, -1).map((row) => row.split(`|${mark}|`));
  if (rows.at(-1) !== "" || table.some((values) => values.length !== names.length))
    throw new Refusal("unavailable", `what ${command[0]} has written cannot be read`);
  return table.map((values) => Object.fromEntries(names.map((name, at) => [name, values[at]])) as Record<Name, string>);
}
