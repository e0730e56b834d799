import { token } from "../../codec/values.js";
import { belongsTo } from "../../dialect.js";
import { definedOnly } from "../../model/defined-only.js";
import { invalidAt, type XmlElement } from "../../xml/element.js";
import { extensions } from "../extensions.js";
import { allOf } from "../filters.js";
import { withNodes } from "../node-selection.js";
import type { Reading } from "../reading.js";
import { isApplication, readApplication } from "./application.js";
import { Children, EMPTY, JSDL, takeOut } from "./children.js";
import { fileSystemsOf } from "./file-systems.js";
import { MEGABYTE, readResources, RESOURCES } from "./resources.js";
import { readStaging } from "./staging.js";

const SECTIONS = ["JobIdentification", "Application", "Resources", "DataStaging"] as const;

const isOurs = ({ namespace }: XmlElement): boolean => belongsTo("gridslot", namespace);
const isResource = ({ namespace, name }: XmlElement): boolean =>
  namespace === JSDL && RESOURCES.some((it) => it === name);

/** JSDL 1.0, with a POSIX or an HPC profile application. It is one process, however many processors it has. */
export function readJsdl(root: XmlElement): Reading {
  const warnings: string[] = [];
  const whole = new Children(root, ["JobDescription"], warnings).one("JobDescription");
  if (!whole) throw invalidAt(root, "<JobDefinition> lacks <JobDescription>");
  const [standard, ours] = takeOut(whole, isOurs);
  const { nodes, groups, otherExtensions, ...extended } = extensions.read({ ...whole, children: ours });
  const sections = new Children(standard, SECTIONS, warnings);
  const names = sections.within("JobIdentification", ["JobName", "Description", "JobAnnotation", "JobProject"]);

  const [rest, [application, another]] = takeOut(sections.one("Application") ?? EMPTY, isApplication);
  if (!application)
    throw invalidAt(
      whole,
      "the job needs a <POSIXApplication> or an <HPCProfileApplication>, each in its own namespace",
    );
  if (another) throw invalidAt(another, "the job has two applications");
  // Grisu puts some of the resources beside the application.
  const [about, misplaced] = takeOut(rest, isResource);
  new Children(about, ["ApplicationName", "ApplicationVersion", "Description"], warnings).ignore([
    "ApplicationVersion",
  ]);
  const stated = sections.one("Resources") ?? EMPTY;
  const resources = new Children({ ...stated, children: [...stated.children, ...misplaced] }, RESOURCES, warnings);

  const locate = fileSystemsOf(resources.all("FileSystem"), warnings);
  const { job, memoryLimit } = readApplication(application, locate, warnings);
  const { processCount = 1 } = extended;
  const { needs, filters } = readResources(resources, processCount, warnings);
  const cpuTimes = [job.cpuTime, needs.cpuTime].filter((time) => time !== undefined);
  const described = definedOnly({
    ...job,
    ...needs,
    ...extended,
    otherExtensions,
    ...readStaging(sections.all("DataStaging"), locate, warnings),
    project: names.value("JobProject", token),
    jobType: extended.processCount === undefined ? ("single" as const) : undefined,
    cpuTime: cpuTimes.length > 0 ? Math.min(...cpuTimes) : undefined,
    filter: allOf([...(extended.filter === undefined ? [] : [extended.filter]), ...filters]),
  });
  const sized = withNodes(described, { nodes, groups }, (problem) => {
    throw invalidAt(whole, problem);
  });
  const maxMemory = memoryLimit && Math.ceil((memoryLimit * processCount) / (sized.count ?? 1) / MEGABYTE);
  return { description: definedOnly({ ...sized, maxMemory: maxMemory || undefined }), warnings };
}
