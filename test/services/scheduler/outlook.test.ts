import { expect, onTestFinished, test, vi } from "vitest";
import fifo from "../../../docs/examples/fifo.mjs";
import { SECOND } from "../../../wsdl/model/time.js";
import { NOON, siteWith } from "./test-site.js";

test("a forecast that is slow to make is not made again for each job of a listing", async () => {
  let elapsed = 0;
  const stopwatch = vi.spyOn(performance, "now").mockImplementation(() => elapsed);
  onTestFinished(() => stopwatch.mockRestore());
  const site = await siteWith({ nodes: 1, module: (state) => ((elapsed += 2 * SECOND), fifo(state)) });
  for (const name of ["A", "B", "C"]) await site.submit(name, 1, "1h");
  const { ledger, outlook } = site.backend.parts;
  const workAt = (now: number) => {
    const before = elapsed;
    outlook.prospectOf(ledger.waitingJobs()[0], now);
    return elapsed - before;
  };

  const work = workAt(NOON);
  expect(work).toBeGreaterThan(SECOND);
  expect([workAt(NOON + work), workAt(NOON + 11 * work)]).toEqual([0, work]);
});
