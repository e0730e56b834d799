/** Why a job ended without running to its own exit. */
export interface JobFailure {
  readonly kind:
    "cancelled" | "wallTime" | "reservation" | "refused" | "invalidPath" | "permissions" | "execution" | "lost";
  /** One line for the job's owner. */
  readonly message: string;
  /** The element of the job description at fault, such as `executable` or `stdout`. */
  readonly attribute?: string;
  readonly path?: string;
}

export const CANCELLED: JobFailure = { kind: "cancelled", message: "the job was cancelled" };
