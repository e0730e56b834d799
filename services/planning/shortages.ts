import type { Duration, Instant } from "../../wsdl/model/time.js";
import type { Request } from "./resources.js";

/** No more than so many tasks of this size have processors that stay free for so long. */
interface Shortage {
  readonly size: number;
  readonly tasks: number;
  readonly duration: Duration;
}

/**
 * What failed requests have shown about one start, which holds until something is released. Processors may be idle all the
 * time and yet not the same ones, or too few on each node. A long queue would then look at every node for each of its jobs.
 */
export class Shortages {
  private readonly known: Shortage[] = [];

  constructor(readonly start: Instant) {}

  ruleOut(request: Request): boolean {
    return this.known.some((it) => it.duration <= request.duration && it.tasks < tasksIn(request, it.size));
  }

  /** `freeFor` gives the processors of each node that stay free for so long. The shorter a shortage, the more it rules out. */
  learnFrom(request: Request, freeFor: (duration: Duration) => readonly number[]): void {
    const sizes = new Set([1, ...request.groups.flatMap(({ processors }) => (processors === "all" ? [] : processors))]);
    for (const duration of [1, request.duration]) {
      const free = freeFor(duration);
      for (const size of sizes) {
        const tasks = free.reduce((sum, processors) => sum + Math.floor(processors / size), 0);
        if (tasks < tasksIn(request, size)) return void this.known.push({ size, tasks, duration });
      }
    }
  }
}

/** How many tasks of that size the request's own have room for. A whole node counts as one processor, which it has at least. */
function tasksIn({ groups }: Request, size: number): number {
  let tasks = 0;
  for (const { count, processors } of groups)
    tasks += count * Math.floor((processors === "all" ? 1 : processors) / size);
  return tasks;
}
