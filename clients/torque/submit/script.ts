import { closeSync, openSync, readSync } from "node:fs";
import { causeOf, codeOf } from "../../../wsdl/model/errors.js";
import { MAX_SCRIPT_BYTES } from "../../../wsdl/torque/attributes.js";
import type { Warn } from "./request.js";

const STANDARD_INPUT = 0;
const CHUNK_BYTES = 64 * 1024;
const UTF8_MARK = /^\xef\xbb\xbf/;
// eslint-disable-next-line no-control-regex
const DOS_END_OF_FILE = /(?<=\r\n)\x1a$/;
/** With its mark, or with the zero that is half of its first character. */
const UTF16 = /^(?:\xff\xfe|\xfe\xff|[^\0]\0|\0[^\0])/;
/** Controls that no text has: all but those from the bell to the return, and escape. */
// eslint-disable-next-line no-control-regex
const BINARY = /[\0-\x06\x0e-\x1a\x1c-\x1f]/;

/** From the file, or else from standard input. */
export async function readScript(path: string | undefined, warn: Warn): Promise<Buffer> {
  try {
    const file = path === undefined ? STANDARD_INPUT : openSync(path, "r");
    const bytes = await readToEnd(file).finally(() => file === STANDARD_INPUT || closeSync(file));
    return await runnableScript(bytes, warn);
  } catch (cause) {
    const source = path === undefined ? "the script on standard input" : `script file '${path}'`;
    throw new Error(`${source} cannot be loaded - ${causeOf(cause)}`, { cause });
  }
}

/** Without streams, which take longer to load than a script takes to read. */
async function readToEnd(file: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  for (let length = 0; length <= MAX_SCRIPT_BYTES;) {
    try {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
      const count = readSync(file, chunk);
      if (count === 0) return Buffer.concat(chunks);
      chunks.push(chunk.subarray(0, count));
      length += count;
    } catch (error) {
      // The caller has left its pipe or terminal non-blocking.
      if (codeOf(error) !== "EAGAIN") throw error;
      await new Promise((resolve) => setTimeout(resolve, 10));
    }
  }
  throw new Error(`it is over ${MAX_SCRIPT_BYTES / 2 ** 20} MB; keep data in a file of its own`);
}

/** Undoes what an editor added and no shell would read. Every other byte stays, whatever its encoding. */
export async function runnableScript(bytes: Buffer, warn: Warn): Promise<Buffer> {
  // Latin-1 has a character for each byte, so it loses nothing.
  let text = bytes.toString("latin1");
  if (UTF16.test(text)) text = (await fromUtf16(bytes, warn)).toString("latin1");
  text = text.replace(UTF8_MARK, "").replace(DOS_END_OF_FILE, "");
  const [firstLine = ""] = text.split("\n", 1);
  if (firstLine.includes("\0")) throw new Error("it is binary; submit a script that runs it");
  if (text.trim() === "") warn("the script is empty");

  const lineEnd = text.includes("\n") ? /(?<!\r)\r+\n|\r$/g : /\r/g;
  if (BINARY.test(text)) {
    if (firstLine.endsWith("\r"))
      throw new Error("it has Windows line ends, and binary data that converting them would damage");
  } else if (lineEnd.test(text)) {
    warn(`the script has ${text.includes("\n") ? "Windows" : "old Mac"} line ends; the job gets a converted copy`);
    text = text.replace(lineEnd, "\n");
  }
  return Buffer.from(text, "latin1");
}

async function fromUtf16(bytes: Buffer, warn: Warn): Promise<Buffer> {
  const { decodeText } = await import("../../../wsdl/text/decode.js");
  const text = decodeText(bytes);
  warn("the script is in UTF-16; the job gets a copy in UTF-8, with Unix line ends");
  return Buffer.from(text);
}
