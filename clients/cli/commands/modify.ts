import type { Command } from "commander";
import { definedOnly } from "../../../wsdl/model/defined-only.js";
import { Refusal } from "../../../wsdl/model/errors.js";
import type { JobChanges } from "../../../wsdl/model/job.js";
import { withChangeableOptions, type NeedFlags } from "../job-flags.js";
import { report } from "../report.js";
import { JOB_NAME, jobNamed, remoteCommand, withGrid, type EndpointFlags } from "../session.js";
import { jobJson, jobText } from "../views.js";

interface ModifyFlags extends EndpointFlags, Omit<NeedFlags, "filter" | "property"> {
  readonly filter?: string | false;
  readonly property?: string[] | false;
}

export function addModifyCommand(program: Command): void {
  withChangeableOptions(remoteCommand(program, "modify", "change the payment or the needs of a job that waits"))
    .argument("<job>", JOB_NAME)
    .option("--no-property", "remove its node properties")
    .option("--no-filter", "remove its filter")
    .option("--no-coallocate", "keep it at one site")
    .option("--json", "print JSON")
    .action(async (name: string, flags: ModifyFlags) => {
      const changes = changesIn(flags);
      await withGrid(flags, async (grid) => {
        const job = await jobNamed(grid, name);
        await job.modify(changes);
        const status = await job.status();
        report(flags, jobJson(status, job.handle), () => jobText(status, job.handle));
      });
    });
}

function changesIn(flags: ModifyFlags): JobChanges {
  const { payment, count, hosts: hostCount, walltime: wallTime, memory: maxMemory, coallocate } = flags;
  const nodeProperties = flags.property === false ? [] : flags.property;
  const filter = flags.filter === false ? "" : flags.filter;
  const changes = definedOnly({ payment, count, hostCount, wallTime, maxMemory, nodeProperties, filter, coallocate });
  if (Object.keys(changes).length > 0) return changes;
  throw new Refusal("invalid", "nothing is to be changed; give an option such as --payment, --count or --walltime");
}
