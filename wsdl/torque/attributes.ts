import type { BatchSettings } from "../model/batch.js";

/** TORQUE's `Resource_List`: names in lower case, and values as they were typed. */
export type ResourceList = Readonly<Record<string, string>>;

/** What qsub sets and qalter changes. */
export interface JobAttributes extends BatchSettings {
  readonly queue?: string;
  readonly project?: string;
  /** Like `afterok:12:13,afterany:14`. */
  readonly depend?: string;
}

export interface ScriptSubmission {
  readonly attributes: JobAttributes & { readonly name: string };
  /** In base64, since a script need not be UTF-8. */
  readonly script: string;
  /** For people: its absolute path, or `STDIN`. */
  readonly scriptPath: string;
  readonly arguments: readonly string[];
  /** From -v and -V, and the `PBS_O_*` that only the command knows. `PBS_O_WORKDIR` is always there. */
  readonly variables: Readonly<Record<string, string>>;
  /** Absolute. The job starts in its account's home by default. */
  readonly directory?: string;
  readonly umask: number;
  /** Like `1-9%3`. */
  readonly array?: string;
  readonly held?: boolean;
  /** For people: qsub's own arguments. */
  readonly commandLine: string;
}

const PLAIN_WORDS = new Map([
  ["notBefore", "start time"],
  ["outputPath", "output path"],
  ["errorPath", "error path"],
  ["scriptPath", "script's path"],
  ["mailUsers", "mail addresses"],
  ["depend", "dependencies"],
]);

/** A field's name, for a message. */
export function inPlainWords(field: string): string {
  return PLAIN_WORDS.get(field) ?? field;
}

export const JOB_NAME = /^[^\s\p{C}]{1,256}$/u;
export const MAIL_POINTS = /^(?:n|[abef]{1,4})$/;
/** Nothing that a mail program could take for an option, a file or a pipe. */
export const MAIL_ADDRESS = /^\w[\w.+=%'-]*(?:@[\w.-]+)?$/;
export const MAX_SCRIPT_BYTES = 4 * 1024 * 1024;
