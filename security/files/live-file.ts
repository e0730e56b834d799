import { readFileSync, statSync, type Stats } from "node:fs";
import { SECOND } from "../../wsdl/model/time.js";

/** The coarsest step of a file system's timestamps. A second edit within one step may leave them as they were. */
const TIMESTAMP_STEP = 2 * SECOND;

/** A file that an administrator may edit at any time. It costs one `stat` a look, and is parsed once an edit. */
export class LiveFile<Content> {
  #last: { stats: Stats; settled: boolean; bytes: Buffer; content: Content } | undefined;

  constructor(
    private readonly path: string,
    private readonly parse: (bytes: Buffer) => Content,
  ) {}

  /** The present content, or undefined if there is no such file. */
  current(): Content | undefined {
    const stats = statSync(this.path, { throwIfNoEntry: false });
    if (stats === undefined) return undefined;
    if (!this.#last?.settled || !sameVersion(this.#last.stats, stats)) {
      const settled = Date.now() - stats.ctimeMs > TIMESTAMP_STEP;
      const bytes = readFileSync(this.path);
      const content = this.#last?.bytes.equals(bytes) ? this.#last.content : this.parse(bytes);
      this.#last = { stats, settled, bytes, content };
    }
    return this.#last.content;
  }
}

function sameVersion(a: Stats, b: Stats): boolean {
  return a.ino === b.ino && a.size === b.size && a.mtimeMs === b.mtimeMs && a.ctimeMs === b.ctimeMs;
}
