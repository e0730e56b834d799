import { describe, expect, test } from "vitest";
import { HOUR } from "../../../wsdl/model/time.js";
import { admin, at, user1 } from "../scheduler/test-site.js";
import { gridWith } from "./test-grid.js";

describe("a split job that is committed", () => {
  async function committed() {
    const grid = await gridWith([{ nodes: 2 }, { nodes: 2 }]);
    await grid.sites[0]!.submit("local", 1, "1m");
    await grid.submit("A", 4, "1h", { coallocate: true });
    const start = grid.job("A").expectedStart!;
    const before = (time: number) => grid.clock.advanceTo(start - time);
    const hang = () => (grid.network.faultFor = (site) => (site === "site2" ? "hang" : undefined));
    const atSite1 = () => grid.runs("A").filter(({ launch }) => launch.processes[0]!.GRIDSLOT_SITE === "site1");
    return { grid, before, hang, atSite1 };
  }

  test.each([1500, 100])("does not start in part when a site dies %i ms before the start", async (time) => {
    const { grid, before } = await committed();
    await before(time);
    await grid.stop(1);
    await grid.pass("1m");
    expect(grid.runs("A")).toEqual([]);
    await grid.start(1);
    await grid.pass("3s");
    expect([grid.job("A").state, grid.runs("A").length]).toEqual(["Active", 2]);
  });

  test.each([20_000, 2100])("starts at no other site when one hangs %i ms before the start", async (time) => {
    const { grid, before, hang, atSite1 } = await committed();
    await before(time);
    hang();
    await grid.pass("1m");
    expect(atSite1()).toEqual([]);
  });

  test("is withdrawn in time even while a change to it waits for the hung site", async () => {
    const { grid, before, hang, atSite1 } = await committed();
    await before(6000);
    hang();
    const change = grid.dispatcher.jobs.modify(grid.key("A"), { count: 3 }, user1).catch(() => undefined);
    await grid.pass("1m");
    await change;
    expect(atSite1()).toEqual([]);
  });
});

test("a running job's status says which of its sites does not answer, for as long as that is so", async () => {
  const grid = await gridWith([{ nodes: 1 }]);
  await grid.submit("A", 1, "1h");
  await grid.stop(0);
  await grid.pass("1s");
  expect(grid.job("A")).toMatchObject({ state: "Active", waitReason: "https://site1 did not answer" });
  await grid.start(0);
  expect(grid.job("A").waitReason).toBeUndefined();
});

describe("when a site has been removed for lostAfter", () => {
  const lost = { kind: "lost", message: "site2 is no longer among the dispatcher's sites" };
  async function withRegistered() {
    const grid = await gridWith([{ nodes: 1 }, { nodes: 2, unlisted: true }], { lostAfter: 60_000 });
    const register = () => grid.dispatcher.sites!.register("/CN=site2", "site2", "https://site2");
    await register();
    await grid.pass();
    return { grid, register, remove: () => grid.dispatcher.sites!.unregister(admin, "site2") };
  }

  test.each([2, 3])("a reservation of %i nodes is cancelled, and its jobs end and can be cleaned", async (count) => {
    const { grid, remove } = await withRegistered();
    const terms = { start: at("5s"), duration: HOUR, nodeCount: count, coallocate: true };
    const reservationId = await grid.reserve("R", terms);
    for (const name of ["running", "waiting"])
      await grid.submit(name, count, "10m", { reservationId, coallocate: true });
    await grid.goTo("10s");
    await remove();
    await grid.pass("50s");
    expect(grid.job("running")).toMatchObject({ state: "Active", waitReason: lost.message });
    await grid.pass("50s");
    expect([grid.job("running"), grid.job("waiting"), grid.reservation("R")]).toMatchObject([
      { state: "Failed", failure: lost },
      { state: "Failed" },
      { state: "Cancelled" },
    ]);
    for (const name of ["running", "waiting"]) await grid.dispatcher.jobs.destroy(grid.key(name));
    await grid.dispatcher.reservations.destroy(grid.key("R"));
    await grid.pass();
    expect([grid.store.size("jobs"), grid.store.size("reservations")]).toEqual([0, 0]);
  });

  test("nothing is lost if it has registered again by then", async () => {
    const { grid, register, remove } = await withRegistered();
    const reservationId = await grid.reserve("R", { start: at("5s"), duration: HOUR, nodeCount: 2 });
    await grid.submit("A", 2, "10m", { reservationId });
    await remove();
    await grid.pass("50s");
    await register();
    await grid.pass("2m");
    expect([grid.job("A").state, grid.reservation("R").state]).toEqual(["Active", "Active"]);
  });

  test.each(["running", "being sent", "being cancelled"])("a job that was %s at a plain site ends", async (stage) => {
    const grid = await gridWith([{ nodes: 1 }, { nodes: 2, plain: {} }], { lostAfter: 60_000 });
    await grid.submit("A", 2, "10m");
    if (stage === "being sent")
      grid.network.faultFor = (_, operation) => (operation === "createManagedJob" ? "loseReply" : undefined);
    await grid.endTrials();
    await grid.restart(async () => grid.listed.pop());
    if (stage === "being cancelled") await grid.dispatcher.jobs.cancel(grid.key("A"));
    await grid.pass("100s");
    expect(grid.job("A")).toMatchObject({
      state: "Failed",
      failure: stage === "being cancelled" ? { kind: "cancelled" } : lost,
    });
  });
});
