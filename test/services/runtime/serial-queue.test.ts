import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { SerialQueue } from "../../../services/runtime/serial-queue.js";

test("tasks that share a turn overlap each other and nothing else, and fail alone", async () => {
  const [queue, events] = [new SerialQueue(), [] as string[]];
  const task = (name: string) => async () => {
    events.push(`${name} begins`);
    await nextTurn();
    if (name === "bad") throw new Error(name);
    await nextTurn();
    events.push(`${name} ends`);
    return name;
  };
  const results = await Promise.allSettled([
    queue.run(task("first")),
    queue.share(task("bad")),
    queue.run(task("last")),
    queue.share(task("good")),
  ]);
  expect(events.join(", ")).toBe(
    "first begins, first ends, bad begins, good begins, good ends, last begins, last ends",
  );
  expect(results.map((it) => (it.status === "fulfilled" ? it.value : it.status))).toEqual([
    "first",
    "rejected",
    "last",
    "good",
  ]);
});
