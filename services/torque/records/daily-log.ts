import { appendFileSync, createReadStream, mkdirSync } from "node:fs";
import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { createInterface } from "node:readline";
import type { Instant } from "../../../wsdl/model/time.js";
import { printable } from "../../../wsdl/text/phrases.js";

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
    const [year, month, day, ...clock] = partsOf(new Date(time));
    const line = [`${month}/${day}/${year} ${clock.join(":")}`, ...fields.map(printable)].join(";");
    mkdirSync(this.folder, { recursive: true });
    appendFileSync(join(this.folder, year + month + day), `${line}\n`);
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
    for (const name of names.filter((it) => /^\d{8}$/.test(it) && it >= partsOf(first).slice(0, 3).join("")).sort()) {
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

function partsOf(date: Date): [year: string, month: string, day: string, ...clock: string[]] {
  const two = (part: number): string => `${part}`.padStart(2, "0");
  const clock = [date.getHours(), date.getMinutes(), date.getSeconds()].map(two);
  return [`${date.getFullYear()}`, two(date.getMonth() + 1), two(date.getDate()), ...clock];
}
