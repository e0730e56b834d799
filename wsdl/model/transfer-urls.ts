import { excerpt } from "../text/phrases.js";
import { Refusal } from "./errors.js";
import type { JobDescription, Transfer } from "./job-description.js";
import { credentialFor, STEP_FIELDS, type StagingStep } from "./life-cycle.js";
import { parseUploadUrl } from "./uploads.js";

export type Scheme = "file" | "http" | "gsiftp" | "upload";

const SCHEMES = new Map<string, Scheme>(
  Object.entries({ file: "file", http: "http", https: "http", gsiftp: "gsiftp", upload: "upload" } as const),
);
const LOCAL_FILE = /^file:(?:\/\/(?:localhost(?=\/)|(?=\/|\$\{))|(?!\/\/))/i;

/** A plain path is a file at the site. */
export function schemeOf(url: string): Scheme {
  const written = /^([a-z][a-z\d+.-]*):/i.exec(url)?.[1]?.toLowerCase();
  const scheme = SCHEMES.get(written ?? "file");
  const refuse = (problem: string): Refusal => new Refusal("invalid", `${excerpt(url)} ${problem}`);
  if (!scheme) throw new Refusal("unsupported", `${excerpt(url)} cannot be staged; use file, http, https or gsiftp`);
  if (url === "" || /\0|%00/.test(url)) throw refuse("is not a URL");
  if (written === "file" && !LOCAL_FILE.test(url))
    throw refuse("names a host; write a file at the site as file:///path");
  if (scheme === "upload" && !parseUploadUrl(url)) throw refuse("is not the URL of an upload");
  if ((scheme === "http" || scheme === "gsiftp") && !/^\w+:\/\/[^/]/.test(url)) throw refuse("names no host");
  return scheme;
}

/** Its variables are still to be replaced. As in Globus's clients, a `%` that encodes nothing is itself. */
export function pathIn(url: string): string {
  if (!LOCAL_FILE.test(url)) return url;
  return url.replace(LOCAL_FILE, "").replace(/(?:%[\da-f]{2})+/gi, (encoded) => {
    try {
      return decodeURIComponent(encoded);
    } catch {
      return encoded;
    }
  });
}

export const isFolder = (url: string): boolean => url.endsWith("/");

/** Refuses what no site could carry out, before the job has used any processor. */
export function checkTransfers(description: JobDescription): void {
  const { stageIn = [], stageOut = [], cleanUp = [] } = description;
  for (const transfer of [...stageIn, ...stageOut]) {
    const problem = whyImpossible(transfer, stageIn.includes(transfer));
    const { source, destination } = transfer;
    if (problem)
      throw new Refusal("unsupported", `cannot copy ${excerpt(source)} to ${excerpt(destination)}: ${problem}`);
  }
  if (cleanUp.some((url) => schemeOf(url) === "upload"))
    throw new Refusal("invalid", "fileCleanUp names an upload; an upload goes with its job");
  // GRAM takes a job whose stage-in lacks one, and fails it, and its clients expect that.
  const lacking = (["StageOut", "CleanUp"] as const).find(
    (step) => usesGridFtp(description, step) && !credentialFor(description, step),
  );
  if (lacking)
    throw new Refusal(
      "invalid",
      `${STEP_FIELDS[lacking].element} has a gsiftp URL, and the job has no delegated credential for it`,
    );
}

export function usesGridFtp(description: JobDescription, step: StagingStep): boolean {
  const urlsOf = (item: Transfer | string): string[] =>
    typeof item === "string" ? [item] : [item.source, item.destination];
  return (description[STEP_FIELDS[step].items] ?? []).flatMap(urlsOf).some((url) => /^gsiftp:/i.test(url));
}

function whyImpossible({ source, destination }: Transfer, isInward: boolean): string | undefined {
  const [from, to] = [schemeOf(source), schemeOf(destination)];
  if (to === "upload" || (from === "upload" && !isInward)) return "an upload can only be staged in";
  if (from !== "file" && to !== "file" && !(from === "gsiftp" && to === "gsiftp"))
    return "one of them must be a file at the site, or both gsiftp";
  if (isFolder(source) && !isFolder(destination)) return "a folder's destination must end in a slash too";
  if (isFolder(source) && from === "http") return "HTTP cannot list a folder; name each file";
  if (from === "upload" && !isFolder(source) && isFolder(destination)) return "an upload has no name; give it one";
  return undefined;
}
