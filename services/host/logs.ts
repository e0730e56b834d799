import { once } from "node:events";
import { mkdir, open } from "node:fs/promises";
import { join } from "node:path";
import winston from "winston";
import { messageOf } from "../../wsdl/model/errors.js";
import type { Log } from "../runtime/log.js";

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
    error: (message, details) => service.write("error", message, details),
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
  const stream = (await open(path, "a", 0o600)).createWriteStream();
  // A log that cannot be written must not take the service down with it.
  stream.on("error", (error) => process.stderr.write(`${path} cannot be written: ${messageOf(error)}\n`));
  const file = new winston.transports.Stream({ stream });
  const format = winston.format.combine(winston.format.timestamp(), winston.format.json({ deterministic: false }));
  const logger = winston.createLogger({ format, transports: [file, ...others] });
  return {
    write(level, message, details) {
      if (!logger.writableEnded) logger.log({ level, message, ...details });
    },
    async close() {
      await once(logger.end(), "finish");
      await new Promise((resolve) => stream.close(resolve));
    },
  };
}
