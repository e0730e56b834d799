import { isDeepStrictEqual } from "node:util";
import { GT40, qualify } from "../dialect.js";
import { definedOnly } from "../model/defined-only.js";
import { messageOf, Refusal } from "../model/errors.js";
import type { JobDescription, Transfer } from "../model/job-description.js";
import { pathIn } from "../model/transfer-urls.js";
import type { XmlElement } from "../xml/element.js";
import { serializeXml, XML_DECLARATION } from "../xml/serialize.js";
import { job, multiJob } from "./gt4-xml.js";
import { writeJsdl } from "./jsdl/write.js";
import { parseJobDescription } from "./parse.js";
import { writeRsl } from "./rsl/write.js";

const document = (root: XmlElement): string => XML_DECLARATION + serializeXml(root, { indent: true });

const WRITERS = {
  xml(description: JobDescription) {
    const [name, codec] = description.subJobs ? ["multiJob", multiJob] : ["job", job];
    return document(codec.write(qualify({ vocabulary: "description", name }, GT40), description, GT40));
  },
  rsl: writeRsl,
  jsdl: (description: JobDescription) => document(writeJsdl(description)),
};

export type Language = keyof typeof WRITERS;

/** The text is read back, so `lost` has every field whose meaning has changed, and no writer has to keep count. */
export function convertJob(description: JobDescription, language: Language): { text: string; lost: string[] } {
  const text = WRITERS[language](description);
  try {
    return { text, lost: differences(description, parseJobDescription(text)) };
  } catch (cause) {
    const problem = messageOf(cause).replace(/^line \d+, column \d+: /, "");
    throw new Refusal("unsupported", `the job cannot be written as ${language.toUpperCase()}: ${problem}`, { cause });
  }
}

function differences(before: JobDescription, after: JobDescription): string[] {
  const [was, is] = [meaningOf(before), meaningOf(after)];
  const own = Object.keys({ ...was, ...is }).filter((key) => !isDeepStrictEqual(was[key], is[key]));
  const ofSubJobs = (before.subJobs ?? []).flatMap((subJob, index) =>
    differences(subJob, after.subJobs?.[index] ?? {}).map((key) => `${key} of job ${index + 1}`),
  );
  return [...own, ...ofSubJobs];
}

/** One form for each thing that can be said in several ways. */
function meaningOf(description: JobDescription): Record<string, unknown> {
  const { count = 1, hostCount = 1, jobType, processCount = count, environment, pools } = description;
  const files = (list: readonly Transfer[] = []): string[][] =>
    list.map(({ source, destination }) => [pathIn(source), pathIn(destination)]);
  return definedOnly({
    ...description,
    subJobs: undefined,
    count: Math.max(count, hostCount),
    processCount: jobType === "single" ? 1 : processCount,
    jobType: jobType === "single" || jobType === "multiple" ? undefined : jobType,
    minMemory: description.minMemory || undefined,
    maxMemory: description.maxMemory || undefined,
    environment: { ...environment },
    pools: { ...pools },
    stageIn: files(description.stageIn),
    stageOut: files(description.stageOut),
    cleanUp: (description.cleanUp ?? []).map(pathIn),
    otherExtensions: description.otherExtensions?.map(({ name }) => name),
  });
}
