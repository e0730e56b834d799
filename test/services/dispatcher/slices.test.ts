import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, test } from "vitest";
import { HOUR } from "../../../wsdl/model/time.js";
import { sinceNoon, user1 } from "../scheduler/test-site.js";
import { gridWith } from "./test-grid.js";

test("requests are let in while a multi-job's start is looked for", async () => {
  const grid = await gridWith([{ nodes: 1 }, { nodes: 1 }]);
  for (const name of ["first", "second", "third"]) await grid.submit(name, 1, "1h");
  const { clock } = grid;
  const { now } = clock;
  let [creep, turns, start] = [0, 0, 0];
  clock.now = () => now() + (creep += 1);
  const job = { executable: "work", wallTime: HOUR };
  const search = grid.dispatcher.jointStarts!.earliest(user1.subject, [job, job]).then((it) => (start = it.start));
  for (; start === 0; turns++) await Promise.race([search, nextTurn()]);
  clock.now = now;
  expect(sinceNoon(start)).toMatch(/^2h/);
  expect(turns).toBeGreaterThan(10);
});

test.each([1, 2, 4, 6, 9, 12])("a job that is cancelled %i slices into a cycle stays so", async (slices) => {
  const grid = await gridWith([{ nodes: 1 }]);
  await grid.sites[0]!.submit("local", 1, "1h");
  for (const name of ["first", "second", "third"]) await grid.submit(name, 1, "1h");

  // A clock that creeps makes the cycle pause wherever it can.
  const { clock } = grid;
  const { now } = clock;
  let [creep, cycles] = [0, 0];
  grid.dispatcher.overview!.watchCycles(() => (cycles += 1));
  await grid.dispatcher.jobs.setTerminationTime(grid.key("third"), now() + 1e9);
  clock.now = () => now() + (creep += 1);
  const passing = clock.advanceTo(now());
  for (let turn = 0; turn <= slices; turn++) await nextTurn();
  expect(cycles).toBe(0);
  await grid.dispatcher.jobs.cancel(grid.key("second"));
  while (cycles === 0) await nextTurn();
  await passing;
  clock.now = now;

  await grid.pass("10s");
  expect(grid.job("second")).toMatchObject({ state: "Failed", failure: { kind: "cancelled" } });
  expect(["first", "third"].map(grid.plan)).toEqual(["Pending 1h site1", "Scheduling 2h site1"]);
  expect(grid.booked()).toEqual([3]);
});
