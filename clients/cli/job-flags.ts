import { buffer } from "node:stream/consumers";
import { Option, type Command } from "commander";
import { definedOnly } from "../../wsdl/model/defined-only.js";
import type { JobDescription } from "../../wsdl/model/job-description.js";
import { refuseReshaping } from "../../wsdl/model/job-shape.js";
import { parseFile } from "../../wsdl/text/read-file.js";
import { credits, duration, list, memory, pools, someText, wholeNumber } from "./arguments.js";
import { tell } from "./report.js";

/** What a job needs, as `submit` and `estimate` are told it. */
export interface NeedFlags {
  readonly file?: string;
  readonly rsl?: string;
  readonly count?: number;
  readonly hosts?: number;
  readonly walltime?: number;
  readonly memory?: number;
  readonly property?: string[];
  readonly pool?: Record<string, number>;
  readonly queue?: string;
  readonly project?: string;
  readonly qos?: string;
  readonly filter?: string;
  readonly payment?: number;
  readonly coallocate?: boolean;
}

/** The needs that `modify` takes too. */
export function withChangeableOptions(command: Command): Command {
  return command
    .option("--count <number>", "processors, each with one process", wholeNumber(1))
    .option("--hosts <number>", "spread them evenly over this many nodes", wholeNumber(1))
    .option("--walltime <duration>", "the longest that it may run, like 90s or 1h30m", duration)
    .option("--memory <amount>", "for each processor, like 512MB or 4GB", memory)
    .option("--property <name>", "use only nodes with this property (repeatable)", list)
    .option("--filter <ldap>", "use only nodes that match, like '(&(arch=x86_64)(memory>=4096))'", someText)
    .option("--payment <credits>", "at a dispatcher: its priority, and the most that its window may cost", credits)
    .option("--coallocate", "let a dispatcher split it over sites");
}

export function withNeedOptions(command: Command): Command {
  command.option("-f, --file <file>", "GT4 XML, RSL or JSDL, or - for standard input; other options override it");
  command.addOption(new Option("-r, --rsl <rsl>", "a job in RSL, like '&(executable=/bin/date)'").conflicts("file"));
  return withChangeableOptions(command)
    .option("--pool <name=units>", "units of a pool, such as licences (repeatable)", pools)
    .option("--queue <name>", "one of the site's queues", someText)
    .option("--project <name>", "the project that is charged", someText)
    .option("--qos <name>", "a level of service", someText);
}

export async function readJobFile(path: string): Promise<JobDescription> {
  const read = await jobReader();
  return path === "-" ? read(await buffer(process.stdin)) : parseFile(path, read);
}

async function jobReader(): Promise<(content: string | Uint8Array) => JobDescription> {
  const { readJobDescription } = await import("../../wsdl/job-description/parse.js");
  return (content) => {
    const { description, warnings } = readJobDescription(content);
    for (const warning of warnings) tell(`warning: ${warning}`);
    return description;
  };
}

export async function describedNeeds(flags: NeedFlags): Promise<JobDescription> {
  const { file, rsl, count, queue, project, qos, filter, payment, coallocate } = flags;
  const renamed = {
    hostCount: flags.hosts,
    wallTime: flags.walltime,
    nodeProperties: flags.property,
    pools: flags.pool,
  };
  const overrides = definedOnly({ count, queue, project, qos, filter, payment, coallocate, ...renamed });
  const booked = flags.memory === undefined ? {} : { minMemory: undefined, maxMemory: flags.memory };
  const base = file !== undefined ? await readJobFile(file) : rsl !== undefined ? (await jobReader())(rsl) : {};
  refuseReshaping(base, overrides);
  // A new count must not leave the old one's processes behind.
  const counted = count === undefined ? {} : { processCount: undefined };
  return { ...base, ...counted, ...overrides, ...booked };
}
