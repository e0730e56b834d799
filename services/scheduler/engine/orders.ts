import { processHosts } from "../../../wsdl/model/job-shape.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { byNodeName, nodesOf, type Node, type TaskGroup } from "../../planning/resources.js";
import { inWholeSeconds } from "../../planning/whole-nodes.js";
import type { BatchOrder, Hold, Layout } from "../batch-system.js";
import { commonVariables, plainLaunch } from "../launch.js";
import type { Ledger } from "../ledger.js";
import type { BookedReservation, JobRecord } from "../records.js";
import { jobRequest } from "../requests.js";

// The ledger's records, in a batch system's terms.

export function holdOf({ number, booking }: BookedReservation): Hold {
  return { number, nodes: nodesOf(booking), ...inWholeSeconds(booking) };
}

export function orderOf(ledger: Ledger, job: JobRecord, now: Instant): BatchOrder {
  const { description, part } = job;
  const reservation = ledger.reservationOf(job);
  const { groups } = jobRequest(description, 1);
  const layout = layoutOf(groups, reservation);
  const processors = groups.reduce((sum, group) => sum + group.count * Number(group.processors), 0);
  const processes = processHosts(description, Array<string>(processors).fill("")).length;
  const variables = commonVariables(job, reservation?.bindings ?? {}, ledger.settings.name, processes);
  // The reservation's nodes were chosen from its own queue's.
  const queue = (reservation ?? job).credentials.class;
  const { maxWallTime = Infinity } = ledger.regime.rules.queueRules(queue);
  const [wanted, properties] = [job.hosts && new Set(job.hosts), groups.flatMap((group) => group.properties)];
  const isOpen = ({ name, properties: has }: Node): boolean =>
    (wanted?.has(name) ?? true) && properties.every((it) => it === name || has.includes(it));
  const isPlaced = layout.kind === "spread" && layout.nodes !== undefined;
  return {
    launch: plainLaunch(ledger, job, [variables], processes),
    site: ledger.settings.name,
    processes,
    firstRank: part?.ranks?.first ?? 0,
    queue,
    layout,
    isOnlyPart: description.coallocate === true,
    project: job.credentials.account,
    wallTime: Math.min(job.wallTime ?? Infinity, (reservation?.booking.end ?? Infinity) - now, maxWallTime),
    memory: Math.max(...groups.map((group) => Math.ceil(group.memory / Number(group.processors)))),
    excludedNodes: isPlaced ? [] : ledger.settings.cluster.nodes.flatMap((node) => (isOpen(node) ? [] : node.name)),
    hold: reservation?.number,
    fillsHold: job.wallTime === undefined,
  };
}

/** A part runs exactly where it was booked, since the dispatcher has told the other parts so, by this order. */
function layoutOf(groups: readonly TaskGroup[], reservation: BookedReservation | undefined): Layout {
  if (reservation?.part) {
    const shares = reservation.booking.shares.toSorted(byNodeName);
    return { kind: "spread", processors: shares.map((it) => it.processors), nodes: shares.map((it) => it.node) };
  }
  const [first] = groups;
  if (first && !first.distinctNodes)
    return { kind: "packed", tasks: first.count, processors: Number(first.processors) };
  return { kind: "spread", processors: groups.flatMap((it) => Array<number>(it.count).fill(Number(it.processors))) };
}
