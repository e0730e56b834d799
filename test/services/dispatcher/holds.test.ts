import { expect, onTestFinished, test } from "vitest";
import { SECOND } from "../../../wsdl/model/time.js";
import { gridWith } from "./test-grid.js";

const names = (count: number) => Array.from({ length: count }, (_, index) => `job${index}`);

/** Each site takes a quarter of a second over a hold, one after the other, and the caller gives up after 10 s. */
async function gridWithSlowHolds(...nodes: number[]) {
  const grid = await gridWith(nodes.map((count) => ({ nodes: count })));
  const { clock, network } = grid;
  const busyUntil = new Map<string, number>();
  const waits: number[] = [];
  network.faultFor = async (site, operation) => {
    if (operation !== "holdPart") return undefined;
    const done = Math.max(clock.now(), busyUntil.get(site) ?? 0) + SECOND / 4;
    const wait = done - clock.now();
    busyUntil.set(site, done);
    waits.push(wait);
    await new Promise<void>((resolve) => clock.at(done, resolve));
    return wait > 10 * SECOND ? "loseReply" : undefined;
  };
  // The dispatcher cannot close while a hold is waiting for the clock.
  onTestFinished(() => grid.pass("1m"));
  return { grid, waits };
}

/** They all fall due in one cycle, when the site is back. */
async function submitWhileAway(grid: Awaited<ReturnType<typeof gridWith>>, jobs: string[]) {
  await grid.sites[0]!.submit("local", jobs.length, "1h");
  await grid.stop(0);
  for (const name of jobs) await grid.submit(name, 1, "1h", { filter: "(site=site1)", earlyStart: false });
  await grid.start(0);
}

test("a site at which many jobs fall due at once is not flooded, and is asked once for each", async () => {
  const { grid, waits } = await gridWithSlowHolds(60);
  await submitWhileAway(grid, names(60));
  await grid.pass("20s");
  expect(new Set(names(60).map(grid.plan))).toEqual(new Set(["Pending 1h site1"]));
  expect([waits.length, Math.max(...waits)]).toEqual([60, SECOND]);
});

test.each([
  ["that can start now", 1, { filter: "(site=site1)" }, "site1"],
  ["that is split", 2, { coallocate: true }, "site1 site2"],
])("a job %s does not wait behind those holds", async (_, count, more, sites) => {
  const { grid } = await gridWithSlowHolds(61, 1);
  await grid.sites[0]!.submit("leaving", 1, "2h");
  await submitWhileAway(grid, names(60));
  await grid.sites[0]!.exit("leaving");
  await grid.submit("urgent", count, "1m", more);
  await grid.pass("3s");
  expect(grid.job("urgent")).toMatchObject({ state: "Active", site: sites });
  expect(grid.plan("job59")).toMatch(/^Try_Running/);
});
