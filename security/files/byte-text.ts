import { messageOf } from "../../wsdl/model/errors.js";
import { decodeText } from "../../wsdl/text/decode.js";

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
    const text = bytes.toString("latin1").replace(/^\xEF\xBB\xBF/, "");
    return { text: text.replace(/\r\n?/g, "\n"), encodingProblem: messageOf(error) };
  }
}
