import type { JobDescription } from "../model/job-description.js";
import { decodeText } from "../text/decode.js";
import { invalidAt } from "../xml/element.js";
import { parseXml } from "../xml/parse.js";
import { readGt4Job } from "./gt4-xml.js";

/** Reads a job file: GT4 XML, with or without namespaces. A refusal gives the line and column. */
export function parseJobDescription(content: string | Uint8Array): JobDescription {
  const root = parseXml(typeof content === "string" ? decodeText(Buffer.from(content), "utf-8") : decodeText(content));
  const description = readGt4Job(root);
  const jobs = description.subJobs ?? [description];
  if (description.executable === undefined && jobs.some(({ executable }) => executable === undefined)) {
    throw invalidAt(root, "<job> lacks <executable>");
  }
  return description;
}
