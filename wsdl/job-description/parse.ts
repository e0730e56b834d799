import { Refusal } from "../model/errors.js";
import type { JobDescription } from "../model/job-description.js";
import { decodeText } from "../text/decode.js";
import { hasName, invalidAt } from "../xml/element.js";
import { parseXml } from "../xml/parse.js";
import { readGt4Job } from "./gt4-xml.js";
import { JSDL } from "./jsdl/children.js";
import { readJsdl } from "./jsdl/read.js";
import type { Reading } from "./reading.js";
import { readRsl } from "./rsl/read.js";
import { withUrlsStaged } from "./rsl/remote-files.js";

/** Reads a job file: GT4 XML with or without namespaces, RSL or JSDL. A refusal gives the line and column. */
export function parseJobDescription(content: string | Uint8Array): JobDescription {
  return readJobDescription(content).description;
}

export function readJobDescription(content: string | Uint8Array): Reading {
  const text = typeof content === "string" ? decodeText(Buffer.from(content), "utf-8") : decodeText(content);
  const [first] = text.trimStart();
  if (first === undefined) throw new Refusal("invalid", "the job description is empty");
  if (first !== "<") {
    const { description, warnings } = readRsl(text);
    return { description: withUrlsStaged(description), warnings };
  }
  const root = parseXml(text);
  if (hasName(root, { namespace: JSDL, name: "JobDefinition" })) return readJsdl(root);
  const description = readGt4Job(root);
  const jobs = description.subJobs ?? [description];
  if (description.executable === undefined && jobs.some(({ executable }) => executable === undefined)) {
    throw invalidAt(root, "<job> lacks <executable>");
  }
  return { description, warnings: [] };
}
