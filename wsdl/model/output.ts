export type OutputStream = "stdout" | "stderr";

/** A part of a job's output, by byte offset from the first byte that the job wrote. */
export interface OutputRange {
  readonly stream: OutputStream;
  readonly offset: number;
  readonly maxBytes: number;
}
