import { messageOf, Refusal } from "../model/errors.js";

export interface Position {
  readonly line: number;
  readonly column: number;
}

/** Something that may have been read from a text. */
export interface Located {
  readonly source?: Position;
}

export function remarkAt({ source }: Located, remark: string): string {
  return source ? `line ${source.line}, column ${source.column}: ${remark}` : remark;
}

/** A refusal that points at the thing in the text that it came from. */
export function invalidAt(thing: Located, problem: string): Refusal {
  return new Refusal("invalid", remarkAt(thing, problem));
}

/** Offsets must be asked for in rising order, so that the text is scanned once. */
export function locator(text: string): (offset: number) => Position {
  let line = 1;
  let lineStart = 0;
  let nextBreak = text.indexOf("\n");
  return (offset) => {
    while (nextBreak !== -1 && nextBreak < offset) {
      line += 1;
      lineStart = nextBreak + 1;
      nextBreak = text.indexOf("\n", lineStart);
    }
    return { line, column: Math.max(1, offset - lineStart + 1) };
  };
}

/** Puts the thing's place on whatever goes wrong in reading it. */
export function located<T>(thing: Located, read: () => T): T {
  try {
    return read();
  } catch (cause) {
    throw new Refusal("invalid", remarkAt(thing, messageOf(cause)), { cause });
  }
}
