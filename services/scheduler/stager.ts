import type { JobDescription, Transfer } from "../../wsdl/model/job-description.js";

/** Whose files are moved, and what their paths mean. */
export interface Workplace {
  /** The job's key at this site. */
  readonly key: string;
  /** The value of `${GLOBUS_JOB_ID}`. */
  readonly jobId: string;
  readonly owner: string;
  readonly account: string;
  readonly directory?: string;
  readonly executable?: string;
}

export interface Attempt {
  /** The delegated proxy, for the schemes that need one. It throws a Refusal if there is none that can be used. */
  proxy(): string;
  readonly signal: AbortSignal;
}

/**
 * Moves a job's files with its account's rights, whatever engine runs the job. Every call may be repeated. A Refusal of
 * the kind `unavailable` may pass, and any other is final.
 */
export interface Stager {
  /** Refuses a job whose transfers need a tool that it lacks. */
  check(description: JobDescription): Promise<void>;
  copy(place: Workplace, transfer: Transfer, attempt: Attempt): Promise<void>;
  /** It succeeds if there is no such file. */
  remove(place: Workplace, url: string, attempt: Attempt): Promise<void>;
  /** Gives the file's path, which is the same each time. A reader sees the old proxy or the new one. */
  writeProxy(place: Workplace, pem: string): Promise<string>;
  removeProxy(place: Workplace): Promise<void>;
}
