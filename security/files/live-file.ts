import { readFileSync, statSync, type Stats } from "node:fs";
import { SECOND } from "../../wsdl/model/time.js";

/** The coarsest step of a file system's timestamps. A second edit within one step may leave them as they were. */
const TIMESTAMP_STEP = 2 * SECOND;

/** A file that an administrator may edit at any time. It costs one `stat` a look, and is parsed once an edit. */
export class LiveFile<Content> {
  #last: { stats: Stats; settled: boolean; bytes: Buffer; parsed: () => Content } | undefined;

  constructor(
    private readonly path: string,
    private readonly parse: (bytes: Buffer) => Content,
  ) {}

  /** The present content, or undefined if there is no such file. Throws what reading or parsing it threw. */
  current(): Content | undefined {
    const stats = statSync(this.path, { throwIfNoEntry: false });
    if (stats === undefined) return undefined;
    if (!this.#last?.settled || !sameVersion(this.#last.stats, stats)) {
      const settled = Date.now() - stats.ctimeMs > TIMESTAMP_STEP;
      const bytes = readFileSync(this.path);
      const parsed = this.#last?.bytes.equals(bytes) ? this.#last.parsed : outcomeOf(() => this.parse(bytes));
      this.#last = { stats, settled, bytes, parsed };
    }
    return this.#last.parsed();
  }
}

function sameVersion(a: Stats, b: Stats): boolean {
  return a.ino === b.ino && a.size === b.size && a.mtimeMs === b.mtimeMs && a.ctimeMs === b.ctimeMs;
}

/** Runs `work` now, and returns a function that repeats its result or its failure. */
function outcomeOf<Result>(work: () => Result): () => Result {
  try {
    const result = work();
    return () => result;
  } catch (error) {
    return () => {
      throw error;
    };
  }
}
