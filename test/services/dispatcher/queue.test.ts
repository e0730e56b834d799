import { describe, expect, test } from "vitest";
import { DEFAULT_TARIFF } from "../../../services/scheduler/policy/pricing.js";
import { HOUR } from "../../../wsdl/model/time.js";
import { admin, at, user1, user2 } from "../scheduler/test-site.js";
import { gridWith } from "./test-grid.js";

const priced = (coefficient: number, idle = 0) => ({ tariff: { ...DEFAULT_TARIFF, coefficient, idle } });

describe("one queue", () => {
  test("only the next job is committed, and among the others a higher payment overtakes", async () => {
    const grid = await gridWith([{ nodes: 1 }]);
    await grid.sites[0]!.submit("local", 1, "1h");
    for (const [name, payment] of [
      ["next", 0],
      ["unpaid", 0],
      ["low", 1],
      ["high", 5],
      ["as high", 5],
    ] as const)
      await grid.submit(name, 1, "1h", { payment });
    const plans = () => ["next", "high", "as high", "low", "unpaid"].map(grid.plan);
    expect(plans()).toEqual(["Pending 1h site1", ...[2, 3, 4, 5].map((hour) => `Scheduling ${hour}h site1`)]);
    expect(grid.sites[0]!.backend.reservations.all()).toHaveLength(1);

    await grid.sites[0]!.exit("local");
    await grid.pass();
    expect(plans().slice(0, 3)).toEqual(["Active 1h site1", "Pending 1h site1", "Scheduling 2h site1"]);
  });

  test("a lower job backfills, but only where it delays no higher one", async () => {
    const grid = await gridWith([{ nodes: 2 }]);
    await grid.sites[0]!.submit("local", 1, "2h");
    await grid.submit("wide", 2, "1h", { payment: 9 });
    await grid.submit("long", 1, "3h");
    await grid.submit("short", 1, "1h");
    expect(["wide", "long", "short"].map(grid.plan)).toEqual([
      "Pending 2h site1",
      "Scheduling 3h site1",
      "Active 0s site1",
    ]);
  });

  test("a committed start is kept to the millisecond, whatever the site's own users submit", async () => {
    const grid = await gridWith([{ nodes: 1 }]);
    await grid.sites[0]!.submit("local", 1, "10m");
    await grid.submit("A", 1, "1h");
    const promised = grid.job("A").expectedStart;
    await grid.sites[0]!.submit("later", 1, "1m");
    await grid.goTo("11m");
    expect(grid.job("A")).toMatchObject({ state: "Active", startedAt: promised });
  });

  test("a job that is booked far ahead moves to a site that has fallen idle", async () => {
    const grid = await gridWith([{ nodes: 1 }, { nodes: 1 }]);
    await grid.sites[0]!.submit("local", 1, "1h");
    await grid.sites[1]!.submit("local", 1, "2h");
    await grid.submit("A", 1, "1h");
    await grid.submit("punctual", 1, "1h", { earlyStart: false });
    await grid.sites[1]!.exit("local");
    await grid.pass("1s");
    expect([grid.plan("A"), grid.runs("A").length, grid.job("punctual").state]).toEqual([
      "Active 0s site2",
      1,
      "Pending",
    ]);
  });
});

describe("prices", () => {
  test.each([
    [1, 0, "Scheduling 3h site1"],
    [1, 2, "Pending 1h site1"],
    [1e6, 2, "Scheduling 3h site1"],
  ])("with C = %d, a payment of %d gets %s", async (coefficient, payment, plan) => {
    const grid = await gridWith([{ nodes: 1, offer: priced(coefficient) }]);
    for (const name of ["running", "waiting", "behind"]) await grid.sites[0]!.submit(name, 1, "1h");
    await grid.submit("A", 1, "1h", { payment });
    expect(grid.plan("A")).toBe(plan);
    expect(grid.job("A").plan!.cost).toBeCloseTo(plan.startsWith("Pending") ? 1 : 0, 2);
  });

  test("a job that cannot pay for idle time waits and says so, until its owner pays more", async () => {
    const grid = await gridWith([{ nodes: 2, offer: priced(1, 3) }]);
    await grid.submit("A", 2, "1h", { payment: 5 });
    expect([grid.plan("A"), grid.job("A").waitReason]).toEqual(["Waited", expect.stringContaining("its payment of 5")]);
    const question = (payment: number) => ({ job: { count: 2, wallTime: HOUR, payment } });
    expect(await grid.dispatcher.jobs.estimate(user1, question(5))).toMatchObject([
      { refusal: "no window there costs at most 5" },
    ]);
    expect(await grid.dispatcher.jobs.estimate(user1, question(7))).toMatchObject([{ site: "site1", cost: 6 }]);
    await grid.dispatcher.jobs.modify(grid.key("A"), { payment: 6 }, user1);
    await grid.pass();
    expect(grid.job("A")).toMatchObject({ state: "Active", plan: { cost: 6 } });
  });

  test("a site that has become dearer since its forecast refuses, and the job goes elsewhere", async () => {
    const grid = await gridWith([{ nodes: 1 }, { nodes: 1 }]);
    await grid.sites[0]!.submit("running", 1, "1h");
    await grid.sites[1]!.submit("running", 1, "90m");
    grid.network.faultFor = async (site, operation) => {
      const description = { executable: "work", wallTime: HOUR };
      if (site === "site1" && operation === "holdPart")
        await grid.sites[0]!.backend.jobs.submit(user2, { description });
      return undefined;
    };
    await grid.submit("A", 1, "1h");
    expect([grid.plan("A"), grid.network.calls.filter((it) => it.endsWith("holdPart"))]).toEqual([
      "Pending 1h30m site2",
      ["site1 holdPart", "site2 holdPart"],
    ]);
  });
});

describe("the choice of a site", () => {
  test("follows the filter, and the wall time follows the site's speed", async () => {
    const grid = await gridWith([
      { nodes: 1 },
      { nodes: [{}, { properties: ["gpu"] }], offer: { speed: 2, attributes: { arch: "arm" } } },
    ]);
    await grid.submit("A", 1, "1h", { filter: "(&(arch=ARM)(property=gpu))" });
    expect(grid.job("A")).toMatchObject({ site: "site2", nodes: ["n2"], description: { wallTime: HOUR } });
    await grid.goTo("31m");
    expect(grid.job("A").failure).toMatchObject({ kind: "wallTime", message: "the job ran past its wall time of 30m" });
  });

  test.each([
    [{ count: 3 }, /has 2 processors, not 3.*with coallocate a job may be split/],
    [{ count: 5, coallocate: true }, "site1 and site2 together have 4 processors for the job, not 5"],
    [{ count: 4, hostCount: 2, coallocate: true }, "together have 0 nodes with 2 processors, not 2"],
    [{ filter: "(arch=sparc)" }, "(arch=sparc)"],
    [{ filter: "(arch=" }, "filter"],
    [{ queue: "long" }, 'has no queue "long"'],
  ])("%j is refused at submission", async (more, message) => {
    const grid = await gridWith([{ nodes: 2 }, { nodes: 2 }]);
    await expect(grid.submit("A", 1, "1h", more)).rejects.toThrow(message);
    expect(grid.store.size("jobs")).toBe(0);
  });

  test("leaves out a site whose forecast has expired", async () => {
    const grid = await gridWith([{ nodes: 1, offer: { timeToLive: 4000 } }, { nodes: 1 }]);
    await grid.sites[1]!.submit("local", 1, "1h");
    grid.network.faultFor = (site, operation) => (site === "site1" && operation === "getForecast" ? "hang" : undefined);
    await grid.pass("10s");
    expect(grid.dispatcher.sites!.all().map(({ problem }) => problem)).toEqual(["its forecast has expired", undefined]);
    await grid.submit("A", 1, "1h");
    expect(grid.plan("A")).toBe("Pending 1h site2");
  });

  test("includes one that has registered, under a name that no other subject can take, until it is removed", async () => {
    const grid = await gridWith([{ nodes: 1 }, { nodes: 2, unlisted: true }]);
    await expect(grid.submit("A", 2)).rejects.toMatchObject({ kind: "impossible" });
    await grid.dispatcher.sites!.register("/CN=site2", "site2", "https://site2");
    await grid.restart();
    const registry = grid.dispatcher.sites!;
    for (const name of ["site1", "SITE2", "grid"])
      await expect(registry.register("/CN=other", name, "https://other")).rejects.toThrow("is taken");
    await grid.submit("A", 2);
    expect(grid.job("A")).toMatchObject({ state: "Active", site: "site2" });
    await expect(registry.unregister(user1, "site2")).rejects.toMatchObject({ kind: "forbidden" });
    await registry.unregister(admin, "site2");
    expect(registry.all()).toMatchObject([{ name: "site1" }]);
  });
});

describe("modify", () => {
  async function busyGrid() {
    const grid = await gridWith([{ nodes: 1 }, { nodes: 2 }]);
    await grid.sites[0]!.submit("local", 1, "1h");
    await grid.sites[1]!.submit("local", 2, "3h");
    await grid.submit("A", 1, "1h");
    const modify = (name: string, changes: object) =>
      grid.dispatcher.jobs.modify(grid.key(name), changes, user1).finally(grid.pass);
    return { grid, modify };
  }

  test("a new payment reorders the queue, and keeps what is committed", async () => {
    const { grid, modify } = await busyGrid();
    await grid.sites[1]!.submit("waiting", 2, "9h");
    for (const name of ["B", "C"]) await grid.submit(name, 1, "30m");
    const before = grid.job("A").siteJobId;
    await modify("C", { payment: 0.001 });
    await modify("A", { payment: 1 });
    expect([grid.plan("B"), grid.plan("C"), grid.job("A").siteJobId]).toEqual([
      "Scheduling 2h30m site1",
      "Scheduling 2h site1",
      before,
    ]);
  });

  test("a new request gives up the old booking; one that no site could meet changes nothing", async () => {
    const { grid, modify } = await busyGrid();
    await expect(modify("A", { count: 3 })).rejects.toMatchObject({ kind: "impossible" });
    expect(grid.plan("A")).toBe("Pending 1h site1");
    await modify("A", { count: 2 });
    expect([grid.plan("A"), grid.booked()]).toEqual(["Pending 3h site2", [1, 3]]);
  });

  test("a job that starts just as it is changed runs on as it was", async () => {
    const { grid, modify } = await busyGrid();
    grid.network.faultFor = async (_, operation) =>
      void (operation === "releasePart" && (await grid.sites[0]!.exit("local")));
    await expect(modify("A", { count: 2 })).rejects.toThrow("only a waiting job can be changed");
    expect(grid.job("A")).toMatchObject({ state: "Active", description: { count: 1 } });
  });
});

test("cancel and clean work at every stage, and leave nothing anywhere", async () => {
  const grid = await gridWith([{ nodes: 1 }]);
  const names = ["running", "committed", "tentative"];
  for (const name of names) await grid.submit(name, 1, "1h");
  expect(names.map((name) => grid.job(name).plan!.state)).toEqual(["Active", "Pending", "Scheduling"]);
  for (const name of names.toReversed()) await grid.dispatcher.jobs.cancel(grid.key(name));
  await grid.pass();
  expect(names.map((name) => [grid.job(name).plan!.state, grid.job(name).failure?.kind])).toEqual(
    Array(3).fill(["Cancel", "cancelled"]),
  );
  for (const name of names) await grid.dispatcher.jobs.destroy(grid.key(name));
  await grid.clock.advanceTo(at("2m"));
  expect([
    grid.store.size("jobs"),
    grid.sites[0]!.store.size("jobs"),
    grid.sites[0]!.store.size("reservations"),
  ]).toEqual([0, 0, 0]);
});

test("after a restart, a site is asked about a long queue a few jobs at a time", async () => {
  const grid = await gridWith([{ nodes: 1 }]);
  await grid.sites[0]!.submit("local", 1, "1h");
  const names = Array.from({ length: 12 }, (_, index) => `${index + 1}m`);
  for (const wallTime of names) await grid.submit(wallTime, 1, wallTime);
  const questions = { open: 0, most: 0 };
  grid.network.faultFor = async (_, operation) => {
    if (operation !== "describeAccess") return undefined;
    questions.most = Math.max(questions.most, (questions.open += 1));
    await new Promise<void>((resolve) => grid.clock.at(grid.clock.now() + 100, resolve));
    questions.open -= 1;
    return undefined;
  };
  await grid.restart();
  await grid.pass("5s");
  expect(questions).toEqual({ open: 0, most: 4 });
  expect(names.filter((name) => grid.job(name).plan?.start === undefined)).toEqual([]);
});
