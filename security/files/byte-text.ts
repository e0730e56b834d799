import { messageOf } from "../../wsdl/model/errors.js";
import { decodeText, withPlainLines } from "../../wsdl/text/decode.js";

export interface ByteText {
  /** One character for each byte, with `\n` line ends. */
  readonly text: string;
  /** Why the file is not valid Unicode, if it is not. */
  readonly encodingProblem?: string;
}

/**
 * Globus reads its files as bytes, so one accent in a legacy code page must not spoil the other lines. Unicode text
 * becomes its UTF-8; any other file keeps the bytes that it has.
 */
export function byteText(bytes: Buffer): ByteText {
  try {
    return { text: Buffer.from(decodeText(bytes)).toString("latin1") };
  } catch (error) {
    // With a mark of UTF-16 or UTF-32, no line of it could be read as bytes.
    if (/^(?:fffe|(?:0000)?feff)/.test(bytes.toString("hex", 0, 4))) throw error;
    return { text: withPlainLines(bytes.toString("latin1"), "\xEF\xBB\xBF"), encodingProblem: messageOf(error) };
  }
}
