/** Why a job ended without running to its own exit. */
export interface JobFailure {
  readonly kind:
    | "cancelled"
    | "wallTime"
    | "reservation"
    | "refused"
    | "invalidPath"
    | "permissions"
    | "execution"
    | "lost"
    | "staging"
    | "credential"
    | "unsupported";
  /** One line for the job's owner. */
  readonly message: string;
  /** The element of the job description at fault, such as `executable` or `stdout`. */
  readonly attribute?: string;
  readonly path?: string;
  /** Of the transfer that failed. */
  readonly source?: string;
  readonly destination?: string;
}

export const CANCELLED: JobFailure = { kind: "cancelled", message: "the job was cancelled" };
