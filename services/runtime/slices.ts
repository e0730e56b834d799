import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import type { Duration } from "../../wsdl/model/time.js";
import type { Clock } from "./clock.js";

const SHORTEST_SLICE: Duration = 1;
const LONGEST_SLICE: Duration = 50;
const GROWTH: Duration = 0.25;
const LEAST_OVERRUN: Duration = 2;
const REST_PER_OVERRUN = 4;

/**
 * Runs `work`, and lets requests in where it yields. Slices grow while requests take longer than they do, so a flood only
 * halves its pace. An overrun is mostly the garbage collector's, which a rest lets work on another thread; all rests
 * together last no longer than the work.
 */
export async function inSlices<T>(work: Generator<void, T, void>, clock: Pick<Clock, "now">): Promise<T> {
  let slice = SHORTEST_SLICE;
  let spare = 0;
  for (let began = clock.now(); ;) {
    const step = work.next();
    if (step.done) return step.value;
    const took = clock.now() - began;
    if (took < slice) continue;
    spare += took;
    if (took - slice >= LEAST_OVERRUN) {
      const rest = Math.min(REST_PER_OVERRUN * (took - slice), spare, LONGEST_SLICE);
      spare -= rest;
      await sleep(rest);
    } else {
      await nextTurn();
      const others = clock.now() - began - took;
      slice = Math.max(SHORTEST_SLICE, Math.min(others, slice + GROWTH, LONGEST_SLICE));
    }
    began = clock.now();
  }
}
