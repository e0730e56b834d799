import { expect, test } from "vitest";
import type { JobChanges } from "../../../wsdl/model/job.js";
import { user1 } from "../scheduler/test-site.js";
import { gridWith } from "./test-grid.js";

async function busySites(count: number) {
  const grid = await gridWith(Array.from({ length: count }, () => ({ nodes: 1 })));
  for (const site of grid.sites) await site.submit("local", 1, "1h");
  async function modify(name: string, changes: JobChanges) {
    const [change] = await Promise.allSettled([
      grid.dispatcher.jobs.modify(grid.key(name), changes, user1),
      grid.pass("15s"),
    ]);
    if (change.status === "rejected") throw change.reason;
  }
  return { grid, modify };
}

test("a lower payment gives up the place that the higher one has bought", async () => {
  const { grid, modify } = await busySites(1);
  await grid.submit("first", 1, "1h");
  await grid.submit("honest", 1, "1h", { payment: 5 });
  await grid.submit("sly", 1, "1h", { payment: 9 });
  await grid.dispatcher.jobs.cancel(grid.key("first"));
  await grid.pass();
  expect(grid.plan("sly")).toBe("Pending 1h site1");
  await modify("sly", { payment: 0 });
  expect([grid.plan("honest"), grid.plan("sly")]).toEqual(["Pending 1h site1", "Scheduling 2h site1"]);
});

test.each([
  [1, "refuse"],
  [2, "refuse"],
  [2, "hang"],
] as const)("a change to a job at %i sites, of which one will %s, leaves its booking", async (count, fault) => {
  const { grid, modify } = await busySites(count);
  await grid.submit("A", count, "1h", { coallocate: true });
  const { plan } = grid.job("A");
  grid.network.faultFor = (site) => (site === "site1" ? fault : undefined);
  await expect(modify("A", { wallTime: 60_000 })).rejects.toThrow("is as it was");
  grid.network.faultFor = () => undefined;
  await grid.pass("40s");
  expect(grid.job("A").plan).toEqual(plan);
});

test("a change that fails half way says that the booking is lost", async () => {
  const { grid, modify } = await busySites(1);
  await grid.submit("A", 1, "1h");
  grid.network.faultFor = (_, operation) => (operation === "releasePart" ? "loseReply" : undefined);
  await expect(modify("A", { wallTime: 60_000 })).rejects.toThrow(/is not changed, but .* planned again/);
  grid.network.faultFor = () => undefined;
  await grid.pass("5s");
  expect([grid.plan("A"), grid.job("A").description.wallTime]).toEqual(["Pending 1h site1", 3_600_000]);
});

test("a job that is changed to something impossible while a site is away fails when that site is back", async () => {
  const { grid, modify } = await busySites(2);
  await grid.submit("A", 1, "1h");
  await grid.stop(1);
  await modify("A", { count: 9 });
  await modify("A", { payment: 1 });
  expect(grid.job("A").state).toBe("Pending");
  await grid.start(1);
  expect(grid.job("A").failure).toMatchObject({ kind: "refused", message: expect.stringContaining("not 9") });
});
