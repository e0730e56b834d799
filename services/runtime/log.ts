export type Details = Readonly<Record<string, string | number | boolean | undefined>>;

export interface Log {
  info(message: string, details?: Details): void;
  warn(message: string, details?: Details): void;
  error(message: string, details?: Details): void;
  /** One line for each change and each refusal. */
  audit(event: string, details: Details): void;
}

export function errorDetails(error: unknown): Details {
  return { error: error instanceof Error ? (error.stack ?? error.message) : String(error) };
}
