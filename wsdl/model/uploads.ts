import { UUID } from "../text/names.js";
import type { JobDescription } from "./job-description.js";

export const UPLOAD_PATH = "/wsrf/uploads";
/** From a dispatcher: the user's subject, percent-encoded. */
export const ON_BEHALF_OF_HEADER = "gridslot-on-behalf-of";
/** The kind of a refusal that is no SOAP fault. */
export const REFUSAL_HEADER = "gridslot-refusal";

/** As a source to stage in: `upload:ID?mode=755` for a file, and `upload:ID/` for a folder's tar archive. */
export interface UploadUrl {
  /** A UUID. The sender chooses it, so that sending again is safe, and it is the same at a dispatcher and its sites. */
  readonly id: string;
  readonly isFolder: boolean;
  readonly mode?: string;
}

export function parseUploadUrl(url: string): UploadUrl | undefined {
  const [, id = "", slash, mode] = /^upload:([^/?]+)(?:(\/)|\?mode=([0-7]{3}))?$/.exec(url) ?? [];
  return UUID.test(id) ? { id, isFolder: slash !== undefined, mode } : undefined;
}

export function formatUploadUrl({ id, isFolder, mode }: UploadUrl): string {
  return `upload:${id}${isFolder ? "/" : mode === undefined ? "" : `?mode=${mode}`}`;
}

export function uploadsOf({ stageIn = [], subJobs = [] }: JobDescription): string[] {
  return [...stageIn.flatMap(({ source }) => parseUploadUrl(source)?.id ?? []), ...subJobs.flatMap(uploadsOf)];
}

export interface Content {
  readonly bytes: AsyncIterable<Uint8Array>;
  readonly size?: number;
}

/** Files that users have sent for their jobs. Each user sees only their own. */
export interface Uploads {
  /** It opens nothing until the bytes are read. It throws an `invalid` Refusal if there is no such upload. */
  read(owner: string, id: string): Content;
}
