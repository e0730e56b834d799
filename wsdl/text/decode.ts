import { Refusal } from "../model/errors.js";

const XML_DECLARATION = /^\s*<\?xml[^>]*?encoding\s*=\s*["']([^"']+)["']/;

/**
 * The one reader for files that people save. It honours a byte-order mark, then `declared` (an HTTP charset), then an
 * XML declaration, and otherwise expects UTF-8. Every kind of line end becomes `\n`.
 */
export function decodeText(bytes: Uint8Array, declared?: string): string {
  const encoding = markedEncoding(bytes) ?? declared ?? encodingInXmlDeclaration(bytes) ?? "utf-8";
  const decoder = strictDecoder(encoding);
  try {
    // Streaming keeps Node off a fast path that reads windows-1252 as ISO 8859-1.
    return (decoder.decode(bytes, { stream: true }) + decoder.decode()).replace(/\r\n?/g, "\n");
  } catch {
    const lenient = new TextDecoder(encoding).decode(bytes);
    const line = lenient.slice(0, lenient.indexOf("\uFFFD")).split("\n").length;
    throw new Refusal("invalid", `line ${line} is not valid ${encoding.toUpperCase()}; save the text as UTF-8`);
  }
}

function markedEncoding([first, second, third]: Uint8Array): string | undefined {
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
  return name?.toLowerCase().startsWith("utf-16") ? undefined : name;
}

function strictDecoder(encoding: string): InstanceType<typeof TextDecoder> {
  try {
    return new TextDecoder(encoding, { fatal: true });
  } catch {
    throw new Refusal("invalid", `the encoding "${encoding}" is not known; save the text as UTF-8`);
  }
}
