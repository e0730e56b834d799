import { expect, test } from "vitest";
import { inSlices } from "../../../services/runtime/slices.js";

/** Steps of 1 ms each, and between turns of the event loop others who take `others` ms, over and over. Gives the steps in each turn. */
async function slicesOf(steps: number, ...others: number[]) {
  let [time, isDone] = [0, false];
  const slices = [0];
  const interrupt = () => {
    if (isDone) return;
    time += others[(slices.length - 1) % others.length];
    slices.push(0);
    setImmediate(interrupt);
  };
  function* work() {
    for (let step = 0; step < steps; step++) {
      yield;
      time += 1;
      slices[slices.length - 1] += 1;
    }
    return "result";
  }
  setImmediate(interrupt);
  expect(await inSlices(work(), { now: () => time })).toBe("result");
  isDone = true;
  return slices;
}

test("others get a turn after each millisecond", async () => {
  expect(await slicesOf(4, 0)).toEqual([1, 1, 1, 1]);
});

test("under a flood, the work still gets half of the time", async () => {
  expect(await slicesOf(14, 5)).toEqual([1, 1, 5, 5, 2]);
});

test("one long pause is not followed by a long slice", async () => {
  expect(await slicesOf(4, 30, 0)).toEqual([1, 1, 1, 1]);
});
