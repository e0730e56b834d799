import { appendFileSync, createReadStream, existsSync, mkdirSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Instant } from "../../../wsdl/model/time.js";
import { printable } from "../../../wsdl/text/phrases.js";
import { logDay, logTime } from "../../../wsdl/torque/dates.js";

const FOLDERS = { server: "server_logs", accounting: "accounting" };
const LINE = /^(\d\d)\/(\d\d)\/(\d{4}) ([\d:]{8});(?:([A-Z])|\d{4};PBS_Server;Job);([^;]+);(.*)$/;

/** One of TORQUE's two logs: a file for each day, in local time. */
export class DailyLog {
  private readonly folder: string;

  constructor(logDir: string, kind: keyof typeof FOLDERS) {
    this.folder = join(logDir, FOLDERS[kind]);
  }

  /** At once, so that a job's line is there by the time that anyone is told of its new state. */
  append(time: Instant, fields: readonly string[]): void {
    const date = new Date(time);
    const line = [logTime(date), ...fields.map(printable)].join(";");
    if (!existsSync(this.folder)) mkdirSync(this.folder, { recursive: true });
    appendFileSync(join(this.folder, logDay(date)), `${line}\n`);
  }

  /** The text of an accounting record starts with its letter. */
  async read(
    days: number,
    now: Instant,
    isWanted: (id: string) => boolean,
  ): Promise<{ id: string; time: Instant; text: string }[]> {
    const first = new Date(now);
    first.setDate(first.getDate() - Math.min(days, 100_000) + 1);
    const names = await readdir(this.folder).catch(() => []);
    const found = [];
    for (const name of names.filter((it) => /^\d{8}$/.test(it) && it >= logDay(first)).sort()) {
      for await (const line of createInterface({ input: createReadStream(join(this.folder, name)) })) {
        const [, month = "", day = "", year = "", clock = "", letter, id, text = ""] = LINE.exec(line) ?? [];
        if (id === undefined || !isWanted(id)) continue;
        found.push({
          id,
          time: Date.parse(`${year}-${month}-${day}T${clock}`),
          text: letter ? `${letter} ${text}`.trimEnd() : text,
        });
      }
    }
    return found;
  }
}
