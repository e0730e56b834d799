import { codeOf, messageOf } from "../../wsdl/model/errors.js";
import { printable } from "../../wsdl/text/phrases.js";

/** As a shell reports a command that SIGINT or SIGPIPE has ended. */
export const EXIT_INTERRUPTED = 130;
export const EXIT_BROKEN_PIPE = 141;

export interface ReportOptions {
  readonly json?: boolean;
}

/** Prints `value` as JSON if that was asked for, and otherwise the text for people. */
export function report(options: ReportOptions, value: unknown, text: () => string): void {
  const output = options.json ? JSON.stringify(value, undefined, 2) : text();
  if (output !== "") process.stdout.write(`${output}\n`);
}

/** Aligned `label  value` lines; a row without a value is left out. */
export function fields(rows: Record<string, string | number | undefined>): string {
  return table(Object.entries(rows).flatMap(([label, value]) => (value === undefined ? [] : [[label, `${value}`]])));
}

export function table(rows: readonly (readonly string[])[]): string {
  const cells = rows.map((row) => row.map(printable));
  const widths: number[] = [];
  for (const row of cells) row.forEach((cell, column) => (widths[column] = Math.max(widths[column] ?? 0, cell.length)));
  const line = (row: string[]): string => row.map((cell, column) => cell.padEnd(widths[column] ?? 0)).join("  ");
  return cells.map((row) => line(row).trimEnd()).join("\n");
}

/** One line on standard error. */
export function tell(message: string): void {
  process.stderr.write(`gridslot: ${printable(message)}\n`);
}

/** Tells the error, and makes the command fail when it ends. */
export function reportError(error: unknown): void {
  if (!isBrokenPipe(error)) tell(messageOf(error));
  process.exitCode = isBrokenPipe(error) ? EXIT_BROKEN_PIPE : 1;
}

/** The reader has all that it wants, as with `| head`. */
export function isBrokenPipe(error: unknown): boolean {
  return codeOf(error) === "EPIPE";
}
