import { printable } from "../../../wsdl/text/phrases.js";

/** Someone's text, on one line for every reader: Python also ends a line at Unicode's two separators. */
export function oneLine(text: string): string {
  return printable(text).replaceAll("\u2028", "\\u2028").replaceAll("\u2029", "\\u2029");
}

/** Tools split a row at blanks, so a cell must be exactly one word. */
export function oneWord(text: string): string {
  return oneLine(text).replace(/\s/g, "_") || "--";
}

/** Cut to the width, and filled on the right. */
export function left(text: string, width: number): string {
  return cut(text, width).padEnd(width);
}

/** Filled on the left. Text is cut to the width, but a number never is, since it would then be another number. */
export function right(value: string | number, width: number): string {
  return (typeof value === "number" ? `${value}` : cut(value, width)).padStart(width);
}

function cut(text: string, width: number): string {
  return text.length > width ? Array.from(text).slice(0, width).join("") : text;
}

/** Fills lines of at most `width` with whole pieces. A longer piece has a line to itself. */
export function fillLines(pieces: readonly string[], width: number): string[] {
  const lines: string[] = [];
  let line = "";
  for (const piece of pieces) {
    if (line !== "" && line.length + piece.length > width) {
      lines.push(line);
      line = "";
    }
    line += piece;
  }
  return [...lines, line];
}
