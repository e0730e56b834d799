import type { Command } from "commander";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { Estimate, EstimateQuestion } from "../../../wsdl/model/managers.js";
import { HOUR } from "../../../wsdl/model/time.js";
import { formatCredits } from "../../../wsdl/text/credits.js";
import { formatInstant } from "../../../wsdl/text/instant.js";
import { duration, time, wholeNumber } from "../arguments.js";
import { describedNeeds, withNeedOptions, type NeedFlags } from "../job-flags.js";
import { report, table } from "../report.js";
import { remoteCommand, withGrid, type EndpointFlags } from "../session.js";
import { when } from "../views.js";

interface EstimateFlags extends EndpointFlags, NeedFlags {
  readonly nodes?: number;
  readonly cpus?: number;
  readonly start?: number;
  readonly duration?: number;
}

export function addEstimateCommand(program: Command): void {
  withNeedOptions(
    remoteCommand(program, "estimate", "show the earliest start and the cost of a job or reservation at each site"),
  )
    .option("--nodes <number>", "ask about a reservation of this many nodes; --memory is then for each", wholeNumber(1))
    .option("--cpus <number>", "processors on each of them (default: all)", wholeNumber(1))
    .option("--start <time>", "ask about a reservation from this time on", time)
    .option("--duration <duration>", "the same as --walltime (default for nodes: 1h)", duration)
    .option("--json", "print JSON")
    .action(async (flags: EstimateFlags) => {
      const question = await questionIn({ ...flags, walltime: flags.duration ?? flags.walltime });
      await withGrid(flags, async (grid) => {
        const estimates = await grid.estimate(question);
        const json = estimates.map((it) => ({ ...it, start: it.start && formatInstant(it.start) }));
        report(flags, json, () => estimateTable(estimates));
      });
    });
}

/** The start comes last, since a refusal in its place is long. Only a dispatcher gives costs. */
function estimateTable(estimates: readonly Estimate[]): string {
  const hasCosts = estimates.some(({ cost }) => cost !== undefined);
  const row = (site: string, cost: string, start: string): string[] => (hasCosts ? [site, cost, start] : [site, start]);
  const rows = estimates.map(({ site, cost, start, refusal = "" }) =>
    row(site, cost === undefined ? "-" : formatCredits(cost), when(start) ?? `none: ${refusal}`),
  );
  return table([row("SITE", "COST", "EARLIEST START"), ...rows]);
}

async function questionIn(flags: EstimateFlags): Promise<EstimateQuestion> {
  const { nodes, cpus, start, coallocate, walltime = HOUR } = flags;
  if (nodes === undefined && cpus === undefined) {
    const job = await describedNeeds(flags);
    return start === undefined ? { job } : { reservation: { start, job, coallocate: job.coallocate } };
  }
  if ((flags.file ?? flags.rsl ?? flags.count ?? flags.hosts) !== undefined) {
    throw new Refusal(
      "invalid",
      "--nodes and --cpus size a reservation, and -f, --count and --hosts a job; give one kind",
    );
  }
  if ((flags.filter ?? flags.payment) !== undefined) {
    throw new Refusal("invalid", "--filter and --payment are for a job; size it with --count, not --nodes or --cpus");
  }
  const size = { nodeCount: nodes ?? 1, processorsPerNode: cpus, memoryPerNode: flags.memory };
  return {
    reservation: {
      start,
      duration: walltime,
      ...size,
      nodeProperties: flags.property,
      pools: flags.pool,
      queue: flags.queue,
      project: flags.project,
      coallocate,
    },
  };
}
