import type { Instant } from "./time.js";

export const REFUSAL_KINDS = [
  /** The request is wrong in itself. */
  "invalid",
  /** The resources exist, but are taken at the time asked for. */
  "busy",
  /** The resources do not exist here at any time. */
  "impossible",
  "unsupported",
  "unauthenticated",
  "forbidden",
  /** No job or reservation has that key or id. */
  "unknown",
  /** The service did not answer, or could not act; the same request may succeed later. */
  "unavailable",
] as const;

export type RefusalKind = (typeof REFUSAL_KINDS)[number];

/** A request that was turned down. The message is one line: the thing, the cause and the way out. */
export class Refusal extends Error {
  override readonly name: string = "Refusal";
  /** With `busy`: the earliest start that would work. */
  readonly earliestStart: Instant | undefined;

  constructor(
    readonly kind: RefusalKind,
    message: string,
    details: { earliestStart?: Instant; cause?: unknown } = {},
  ) {
    super(message, "cause" in details ? { cause: details.cause } : undefined);
    this.earliestStart = details.earliestStart;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : undefined;
}

/** For a call to another service, where any other failure leaves the outcome open. */
export function asRefusal(error: unknown): Refusal {
  return error instanceof Refusal ? error : new Refusal("unavailable", messageOf(error), { cause: error });
}

const CAUSES: Readonly<Record<string, string>> = {
  ENOENT: "no such file",
  EACCES: "permission denied",
  EPERM: "permission denied",
  EISDIR: "it is a folder",
  ENOTDIR: "a part of its path is not a folder",
  EEXIST: "a file is already there",
  ENAMETOOLONG: "a file name is too long",
};

/** The cause of a failure in plain words, without the system call and the path. */
export function causeOf(error: unknown): string {
  return CAUSES[codeOf(error) ?? ""] ?? messageOf(error);
}

/** For removing something, which is done if it is already gone. */
export function ignoreUnknown(error: unknown): undefined {
  if (error instanceof Refusal && error.kind === "unknown") return undefined;
  throw error;
}

/** Whether the same request might be granted later. */
export function mayPass({ kind }: Refusal): boolean {
  return kind === "unavailable" || kind === "busy";
}
