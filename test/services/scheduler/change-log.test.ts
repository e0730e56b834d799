import { expect, test } from "vitest";
import { ChangeLog } from "../../../services/scheduler/change-log.js";
import { MINUTE } from "../../../wsdl/model/time.js";
import { FakeClock } from "../../support/fakes.js";

async function reader() {
  const clock = new FakeClock(0);
  const log = new ChangeLog(clock);
  return { clock, log, cursor: (await log.after(undefined)).cursor };
}

test("a reader waits for the next change, and misses none that came between its questions", async () => {
  const { log, cursor } = await reader();
  const waiting = log.after(cursor);
  log.record("a");
  const first = await waiting;
  for (const key of ["b", "c", "b"]) log.record(key);
  expect([first, await log.after(first.cursor)]).toMatchObject([{ keys: ["a"], reset: false }, { keys: ["b", "c"] }]);
});

test("a quiet site answers in the end, with nothing", async () => {
  const { clock, log, cursor } = await reader();
  const waiting = log.after(cursor);
  await clock.advanceTo(MINUTE);
  expect(await waiting).toEqual({ cursor, reset: false, keys: [] });
});

test("a reader from before a restart, or far behind, is told to read everything again", async () => {
  const { log, cursor } = await reader();
  expect(await (await reader()).log.after(cursor)).toMatchObject({ reset: true });
  for (let change = 0; change < 20_000; change++) log.record(`${change}`);
  expect(await log.after(cursor)).toMatchObject({ reset: true, keys: [] });
});
