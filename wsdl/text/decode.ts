import { isAscii, isUtf8 } from "node:buffer";
import { Refusal } from "../model/errors.js";

const ASCII = new TextDecoder();
const XML_DECLARATION = /^\s*<\?xml[^>]*?encoding\s*=\s*["']([^"']+)["']/;

/**
 * The one reader for files that people save. It honours a byte-order mark, then `declared` (an HTTP charset), then an
 * XML declaration, and otherwise expects UTF-8. The text comes back as `withPlainLines` leaves it.
 */
export function decodeText(bytes: Uint8Array, declared?: string): string {
  const encoding = markedEncoding(bytes) ?? declared ?? encodingInXmlDeclaration(bytes) ?? "utf-8";
  // Nearly every request is this, and a decoder is slow to make.
  if (encoding.toLowerCase() === "utf-8" && isAscii(bytes)) return withPlainLines(ASCII.decode(bytes));
  const decoder = strictDecoder(encoding);
  try {
    // Streaming keeps Node off a fast path that reads windows-1252 as ISO 8859-1.
    return withPlainLines(decoder.decode(bytes, { stream: true }) + decoder.decode());
  } catch {
    const lenient = withPlainLines(new TextDecoder(encoding).decode(bytes));
    const line = lenient.slice(0, lenient.indexOf("\uFFFD")).split("\n").length;
    throw new Refusal("invalid", `line ${line} is not valid ${encoding.toUpperCase()}; save the text as UTF-8`);
  }
}

/** Every kind of line end becomes `\n`. DOS's end-of-file mark goes, as do the byte-order marks of joined files. */
export function withPlainLines(text: string, mark = "\uFEFF"): string {
  if (!text.includes("\r") && !text.includes(mark) && !text.endsWith("\x1a")) return text;
  const lines = `\n${text}`.replace(/\r\r?\n|\r/g, "\n").replaceAll(`\n${mark}`, "\n");
  return lines.slice(1, lines.endsWith("\x1a") ? -1 : undefined);
}

function markedEncoding([first, second, third, fourth]: Uint8Array): string | undefined {
  const isZero = (...some: (number | undefined)[]): boolean => some.every((byte) => byte === 0);
  if ((first === 0xff && second === 0xfe && isZero(third, fourth)) || (isZero(first, second) && third === 0xfe))
    return "UTF-32";
  if (first === 0xef && second === 0xbb && third === 0xbf) return "utf-8";
  if (first === 0xff && second === 0xfe) return "utf-16le";
  if (first === 0xfe && second === 0xff) return "utf-16be";
  // No format of ours starts with NUL or has it second, so that is UTF-16 without its mark.
  if (first && second === 0) return "utf-16le";
  if (first === 0 && second) return "utf-16be";
  return undefined;
}

function encodingInXmlDeclaration(bytes: Uint8Array): string | undefined {
  const name = XML_DECLARATION.exec(Buffer.from(bytes.subarray(0, 200)).toString("latin1"))?.[1];
  // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
  if (name === undefined || name.toLowerCase().startsWith("utf-16")) return undefined;
  // An editor that saves as UTF-8 leaves the declaration as it was, and every accent would become two wrong letters.
  if (/^(?:windows|iso)-\d/.test(strictDecoder(name).encoding) && isUtf8(bytes) && !isAscii(bytes))
    throw new Refusal("invalid", `line 1 declares ${name}, but the text is in UTF-8; write encoding="UTF-8" there`);
  return name;
}

function strictDecoder(encoding: string): InstanceType<typeof TextDecoder> {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new Refusal("invalid", `the encoding "${encoding}" is not known; save the text as UTF-8`);
  }
}
