import { once } from "node:events";
import { mkdir, open, type FileHandle } from "node:fs/promises";
import { join } from "node:path";
import { Writable } from "node:stream";
import winston from "winston";
import { messageOf } from "../../wsdl/model/errors.js";
import { systemClock } from "../runtime/clock.js";
import { withoutRepeats, type Log } from "../runtime/log.js";

export interface Logs extends Log {
  /** Resolves once every line is written. */
  close(): Promise<void>;
}

export type ConsoleLevel = "info" | "warn";

/** `service.log` and `audit.log`, one JSON object a line. The service's own lines go to standard error too. */
export async function openLogs(folder: string, name: string, consoleLevel: ConsoleLevel): Promise<Logs> {
  await mkdir(folder, { recursive: true, mode: 0o700 });
  const terminal = new winston.transports.Console({
    level: consoleLevel,
    stderrLevels: ["error", "warn", "info"],
    format: winston.format.printf(
      ({ timestamp, level, message, error }) =>
        `${String(timestamp)} ${name} ${level}: ${[message, error].filter(Boolean).map(String).join(": ")}`,
    ),
  });
  const service = await fileLogger(join(folder, "service.log"), [terminal]);
  const audit = await fileLogger(join(folder, "audit.log"), []);
  return {
    info: (message, details) => service.write("info", message, details),
    warn: (message, details) => service.write("warn", message, details),
    error: withoutRepeats((message, details) => service.write("error", message, details), systemClock),
    audit: (event, details) => audit.write("info", event, details),
    async close() {
      await Promise.all([service.close(), audit.close()]);
    },
  };
}

interface FileLogger {
  write(level: string, message: string, details?: object): void;
  close(): Promise<void>;
}

async function fileLogger(path: string, others: winston.transport[]): Promise<FileLogger> {
  const handle = await open(path, "a", 0o600);
  const stream = appendingTo(handle, path);
  const file = new winston.transports.Stream({ stream });
  const format = winston.format.combine(winston.format.timestamp(), winston.format.json({ deterministic: false }));
  const logger = winston.createLogger({ format, transports: [file, ...others] });
  return {
    write(level, message, details) {
      if (!logger.writableEnded) logger.log({ level, message, ...details });
    },
    async close() {
      await once(logger.end(), "finish");
      await new Promise((resolve) => stream.end(resolve));
      await handle.close();
    },
  };
}

/** Lines that cannot be written are lost. That must neither take the service down, nor end the log for good. */
function appendingTo(handle: FileHandle, path: string): Writable {
  let isFailing = false;
  return new Writable({
    writev(chunks, done) {
      // The last line before a failure may have been cut short.
      const lines = [Buffer.from(isFailing ? "\n" : ""), ...chunks.map(({ chunk }) => chunk as Buffer)];
      void handle
        .appendFile(Buffer.concat(lines))
        .then(
          () => (isFailing = false),
          (error: unknown) => {
            if (!isFailing) process.stderr.write(`${path} cannot be written: ${messageOf(error)}\n`);
            isFailing = true;
          },
        )
        .then(() => done());
    },
  });
}
