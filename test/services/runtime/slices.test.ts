import { syncBuiltinESMExports } from "node:module";
import timers from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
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

test("under a flood, the work soon gets half of the time", async () => {
  const slices = await slicesOf(100, 5);
  expect([slices[1], ...slices.slice(-6, -1)]).toEqual([2, 5, 5, 5, 5, 5]);
});

test("one long pause is not followed by a long slice", async () => {
  expect(await slicesOf(6, 30, 0)).toEqual([1, 2, 1, 2]);
});

test("it rests after a slice that overran, in all for no longer than it has worked", async () => {
  const sleep = vi.spyOn(timers, "setTimeout").mockResolvedValue(undefined);
  syncBuiltinESMExports();
  onTestFinished(() => (sleep.mockRestore(), syncBuiltinESMExports()));
  let time = 0;
  function* work() {
    for (const took of [...Array<number>(10).fill(1), 3, 3, 3, 1000]) yield void (time += took);
  }
  await inSlices(work(), { now: () => time });
  expect(sleep.mock.calls.flat()).toEqual([8, 8, 3, 50]);
});
