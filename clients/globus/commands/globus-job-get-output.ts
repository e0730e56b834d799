import type { Command } from "../command.js";
import { ownStream } from "../monitor.js";

const NEWLINE = 0x0a;

export const command: Command = {
  usage: "[-out | -err] [-tail N | -follow N] JOB",
  flags: [
    ["-out", "its standard output (the default)"],
    ["-err", "its standard error"],
    ["-t -tail N", "only the last N lines"],
    ["-f -follow N", "the last N lines, and all that follows until the job ends"],
    ["-r -resource CONTACT"],
  ],
  async run(options, session) {
    const stream = options.oneOf("-out", "-err") === "-err" ? "stderr" : "stdout";
    const mode = options.oneOf("-tail", "-follow");
    const lines = mode && options.count(mode);
    const job = await session.job(options.onlyOperand("a job's ID"));
    const write = ownStream("stdout");
    let [tail, offset]: [Uint8Array, number] = [new Uint8Array(), 0];
    for await (const bytes of job.output(stream)) {
      offset += bytes.length;
      if (lines === undefined) await write(bytes);
      else tail = lastLines(Buffer.concat([tail, bytes]), lines);
    }
    await write(tail);
    if (mode === "-follow") for await (const bytes of job.output(stream, { follow: true, offset })) await write(bytes);
    return undefined;
  },
};

function lastLines(text: Buffer, count: number): Buffer {
  let before = text.length - 1;
  for (let found = 0; found < count && before >= 0; found++)
    before = before === 0 ? -1 : text.lastIndexOf(NEWLINE, before - 1);
  return text.subarray(before + 1);
}
