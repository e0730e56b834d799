import { setImmediate as nextTurn } from "node:timers/promises";
import type { Duration } from "../../wsdl/model/time.js";
import type { Clock } from "./clock.js";

const SHORTEST_SLICE: Duration = 1;
const LONGEST_SLICE: Duration = 50;

/**
 * Runs `work`, and lets requests in where it yields. A slice lasts as long as those have taken twice in a row, so a flood
 * only halves its pace, and one long pause is not followed by another.
 */
export async function inSlices<T>(work: Generator<void, T, void>, clock: Pick<Clock, "now">): Promise<T> {
  for (let until = clock.now() + SHORTEST_SLICE, lastPause = 0; ;) {
    const step = work.next();
    if (step.done) return step.value;
    const pausedAt = clock.now();
    if (pausedAt < until) continue;
    await nextTurn();
    const pause = clock.now() - pausedAt;
    until = clock.now() + Math.max(SHORTEST_SLICE, Math.min(pause, lastPause, LONGEST_SLICE));
    lastPause = pause;
  }
}
