import { GT40 } from "../../dialect.js";
import { Refusal } from "../../model/errors.js";
import type { JobDescription } from "../../model/job-description.js";
import { SECOND } from "../../model/time.js";
import { pathIn } from "../../model/transfer-urls.js";
import { element, type XmlElement } from "../../xml/element.js";
import { extensions } from "../extensions.js";
import { JSDL, POSIX } from "./children.js";
import { MEGABYTE } from "./resources.js";

type Content = string | number | undefined | readonly XmlElement[];

/** An element, or none if it would be empty. */
const writerFor =
  (namespace: string) =>
  (name: string, content: Content, attributes?: Record<string, string>): XmlElement[] =>
    content === undefined || (typeof content === "object" && content.length === 0)
      ? []
      : [element({ namespace, name }, typeof content === "object" ? content : [`${content}`], attributes)];
const [jsdl, posix] = [writerFor(JSDL), writerFor(POSIX)];

/** What JSDL has no words for is left out, unless it is one of our own extensions. */
export function writeJsdl(job: JobDescription): XmlElement {
  if (job.subJobs) throw new Refusal("unsupported", "JSDL describes one job, and this is a multi-job");
  const { count, hostCount, minMemory, wallTime } = job;
  const processors = Math.max(count ?? 1, hostCount ?? 1);
  const processes = job.jobType === "single" ? 1 : (job.processCount ?? count ?? 1);
  const ours = {
    ...job,
    wallTime: (wallTime ?? 0) % SECOND === 0 ? undefined : wallTime,
    processCount: processes > 1 ? processes : undefined,
    otherExtensions: undefined,
  };
  const resources = [
    ...jsdl("TotalCPUCount", jsdl("Exact", count && processors)),
    ...jsdl("TotalPhysicalMemory", jsdl("LowerBoundedRange", minMemory && minMemory * processors * MEGABYTE)),
    ...jsdl("TotalResourceCount", jsdl("Exact", hostCount)),
  ];
  const description = [
    ...jsdl("JobIdentification", jsdl("JobProject", job.project)),
    ...jsdl("Application", posix("POSIXApplication", applicationOf(job, processors / processes))),
    ...jsdl("Resources", resources),
    ...stagingOf(job),
    ...(extensions.write({ namespace: JSDL, name: "" }, ours, GT40).children as XmlElement[]),
  ];
  return element({ namespace: JSDL, name: "JobDefinition" }, jsdl("JobDescription", description));
}

function applicationOf(job: JobDescription, processorsEach: number): XmlElement[] {
  const { environment = {}, wallTime, cpuTime, maxMemory } = job;
  return [
    ...posix("Executable", job.executable),
    ...(job.arguments ?? []).flatMap((argument) => posix("Argument", argument)),
    ...[...posix("Input", job.stdin), ...posix("Output", job.stdout), ...posix("Error", job.stderr)],
    ...posix("WorkingDirectory", job.directory),
    ...Object.entries(environment).flatMap(([name, value]) => posix("Environment", value, { name })),
    ...posix("WallTimeLimit", wallTime && Math.ceil(wallTime / SECOND)),
    ...posix("MemoryLimit", maxMemory && Math.floor(maxMemory * MEGABYTE * processorsEach)),
    ...posix("CPUTimeLimit", cpuTime && Math.ceil(cpuTime / SECOND)),
    ...posix("UserName", job.localUserId),
  ];
}

/** One end of each transfer must be a file at the site. */
function stagingOf({ stageIn = [], stageOut = [], cleanUp = [] }: JobDescription): XmlElement[] {
  const item = (file: string, rest: XmlElement[]): XmlElement[] =>
    /^[a-z][a-z\d+.-]*:/i.test(pathIn(file))
      ? []
      : jsdl("DataStaging", [...jsdl("FileName", pathIn(file)), ...jsdl("CreationFlag", "overwrite"), ...rest]);
  return [
    ...stageIn.flatMap(({ source, destination }) => item(destination, jsdl("Source", jsdl("URI", source)))),
    ...stageOut.flatMap(({ source, destination }) => item(source, jsdl("Target", jsdl("URI", destination)))),
    ...cleanUp.flatMap((file) => item(file, jsdl("DeleteOnTermination", "true"))),
  ];
}
