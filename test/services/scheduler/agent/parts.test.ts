import { describe, expect, test } from "vitest";
import type { PartOrder } from "../../../../wsdl/model/agent.js";
import { HOUR } from "../../../../wsdl/model/time.js";
import { at, user1 } from "../test-site.js";
import { agentSite, refusal } from "./agent-site.js";

type Site = Awaited<ReturnType<typeof agentSite>>;
const ranks = { first: 3, total: 9 };
const failure = (kind: string, cause: RegExp) => ({ state: "Failed", failure: refusal(kind, cause) });

describe("committing", () => {
  test("a part starts on time across restarts, and is known as committed when its reservation has gone", async () => {
    const site = await agentSite({ nodes: 1 });
    await site.hold("P", { n1: 1 }, "1h", "2h");
    await expect(site.commit("P", true)).rejects.toEqual(refusal("invalid", /held, and not committed/));
    for (const onlyAsk of [false, false, true]) {
      await site.reboot();
      await site.commit("P", onlyAsk);
    }
    await site.goTo("90m");
    await site.exit("P");
    await site.goTo("92m");
    await site.reboot();
    expect(site.store.size("reservations")).toBe(0);
    expect(site.job("P")).toMatchObject({ state: "Done", startedAt: at("1h") });
    await site.commit("P", true);
  });

  test("nothing but a commit starts a part", async () => {
    const site = await agentSite({ nodes: 1 });
    await site.hold("P", { n1: 1 }, "0s", "1h", { job: { earlyStart: true } });
    await site.backend.jobs.release(site.key("P"), user1);
    await expect(site.command("RP", { kind: "commit" })).rejects.toEqual(refusal("invalid", /dispatcher's job/));
    site.store.failingIn = "jobs";
    await expect(site.commit("P")).rejects.toThrow("the disk is full");
    site.store.failingIn = undefined;
    await site.goTo("30s");
    expect(site.executor.runs.size).toBe(0);
    await expect(site.commit("P")).rejects.toEqual(refusal("invalid", /not committed in time/));
  });

  test("a commit stands even if the site dies before its reservation is written, until past the time-out", async () => {
    const site = await agentSite({ nodes: 1 });
    await site.hold("P", { n1: 1 }, "1h", "2h");
    site.store.failingIn = "reservations";
    await site.commit("P");
    await site.restart(async () => {
      await site.goTo("10m");
      site.store.failingIn = undefined;
    });
    await site.goTo("1h");
    expect(site.job("P").state).toBe("Active");
  });

  test("a part cannot be changed at its site", async () => {
    const site = await agentSite({ nodes: 1 });
    await site.book("P", { n1: 1 }, "1h", "2h");
    const refused = refusal("invalid", /dispatcher's job/);
    await expect(site.backend.jobs.modify(site.key("P"), { wallTime: 1 }, user1)).rejects.toEqual(refused);
    await expect(site.command("RP", { kind: "modify", changes: { end: at("3h") } })).rejects.toEqual(refused);
  });
});

describe("releasing", () => {
  test("it keeps the job's record, can be repeated, and rules out a commit", async () => {
    const site = await agentSite({ nodes: 1 });
    await site.hold("P", { n1: 1 }, "1h", "2h");
    expect(await site.release("P", true)).toMatchObject(failure("cancelled", /cancelled/));
    await site.reboot();
    expect(await site.release("P")).toMatchObject({ key: site.key("P"), state: "Failed" });
    await expect(site.commit("P")).rejects.toEqual(refusal("invalid", /never committed.*cancelled/));
  });

  test("a part that has started is stopped only if that is wanted", async () => {
    const site = await agentSite({ nodes: 1 });
    await site.book("P", { n1: 1 }, "0s", "1h");
    expect(await site.release("P", true)).toMatchObject({ state: "Active" });
    expect(site.run("P").signals).toEqual([]);
    await site.release("P");
    expect(site.job("P")).toMatchObject(failure("cancelled", /cancelled/));
    await site.commit("P", true);
  });

  describe.each(["hold", "book"] as const)("after %s", (step) => {
    test.each<[string, (site: Site) => Promise<unknown>]>([
      ["a release", (site) => site.release("P")],
      ["a cancellation", (site) => site.backend.jobs.cancel(site.key("P"))],
      ["Destroy", (site) => site.backend.jobs.destroy(site.key("P"))],
    ])("%s frees the booking", async (_, end) => {
      const site = await agentSite({ nodes: 1 });
      await site[step]("P", { n1: 1 }, "1m", "2h");
      await site.submit("A", 1, "1h");
      await end(site);
      await site.settle();
      expect(site.job("A").startedAt).toBe(at("0s"));
      await site.goTo("1m");
      expect(site.store.size("reservations")).toBe(0);
    });
  });
});

test("once committed, a part may start early, on its filter's nodes, unless it has ranks", async () => {
  const site = await agentSite({ nodes: 3 });
  await site.submit("A", 1, "10m", { filter: "(name=n3)" });
  await site.book("P", { n3: 1 }, "1h", "2h", { job: { earlyStart: true, filter: "(name=n3)" } });
  await site.book("Q", { n1: 1 }, "1h", "2h", { job: { earlyStart: true }, ranks });
  await site.goTo("1h");
  expect(site.starts()).toEqual({ A: "0s", P: "10m", Q: "1h" });
  expect(site.job("P").nodes).toEqual(["n3"]);
  expect(site.run("P").launch.deadline).toBe(at("70m3s"));
});

describe("a part with ranks", () => {
  test("gives them out by the names of its nodes", async () => {
    const site = await agentSite({ nodes: [{ name: "n2" }, { name: "n10" }], processors: 2 });
    await site.book("P", { n2: 2, n10: 1 }, "0s", "1h", { ranks });
    const shared = { GRIDSLOT_SIZE: "9", GRIDSLOT_SITE: "site1" };
    expect(site.run("P").launch).toMatchObject({
      startBy: at("2s"),
      processes: [
        { ...shared, GRIDSLOT_RANK: "3", GRIDSLOT_NODE: "n10" },
        { ...shared, GRIDSLOT_RANK: "4", GRIDSLOT_NODE: "n2" },
        { ...shared, GRIDSLOT_RANK: "5", GRIDSLOT_NODE: "n2" },
      ],
    });
  });

  test("fails rather than start late, where another part starts", async () => {
    const site = await agentSite({ nodes: 3 });
    await site.book("P", { n1: 1 }, "10s", "1h", { ranks });
    await site.book("Q", { n2: 1 }, "10s", "1h");
    await site.hold("U", { n3: 1 }, "10s", "1h", { ranks });
    await site.restart(() => site.goTo("13s"));
    expect(site.job("P")).toMatchObject(failure("reservation", /did not start within 2s/));
    expect(site.job("Q").startedAt).toBe(at("13s"));
    await expect(site.commit("U")).rejects.toEqual(refusal("invalid", /did not start within 2s/));
  });
});

describe("when a node goes down", () => {
  test.each([
    ["with ranks keeps its nodes", { ranks }],
    ["has no other within its filter", { job: { filter: "(name=n1)" } }],
  ])("a part that %s has no expected start, and fails 2 s after its start", async (_, extras) => {
    const site = await agentSite({ nodes: 2 });
    await site.book("P", { n1: 1 }, "1h", "2h", extras);
    const { cursor } = await site.backend.changes!.after(undefined);
    await site.mark("down", "n1");
    expect((await site.backend.changes!.after(cursor)).keys).toContain(site.key("P"));
    expect(site.job("P")).toMatchObject({ expectedStart: undefined, waitReason: "reservation R1.site1 has lost n1" });
    await site.mark("up", "n1");
    expect(site.job("P").expectedStart).toBe(at("1h"));
    await site.mark("drained", "n1");
    await site.goTo("1h3s");
    expect(site.job("P")).toMatchObject({ ...failure("reservation", /has lost n1/), endedAt: at("1h2s") + 1 });
  });

  test("any other part moves", async () => {
    const site = await agentSite({ nodes: 2 });
    await site.book("P", { n1: 1 }, "1h", "2h");
    await site.mark("down", "n1");
    await site.goTo("1h");
    expect(site.job("P").nodes).toEqual(["n2"]);
  });
});

describe("a part in a user's reservation", () => {
  async function held(wallTime: number | undefined, more: Partial<PartOrder> = {}) {
    const site = await agentSite({ nodes: 1, killGrace: "5s" });
    const description = { executable: "work", wallTime, reservationId: await site.reserve("R", 1, "1h", "5h") };
    const part = { partId: "P", description, start: at("2h"), ...more };
    expect(await site.place(part)).toEqual({ jobKey: site.key("P"), cost: 0 });
    return site;
  }

  test("waits for its start, and has a deadline by its wall time", async () => {
    const site = await held(HOUR, { ranks });
    await site.commit("P");
    expect(site.job("P").expectedStart).toBe(at("2h"));
    await site.goTo("150m");
    expect(site.job("P").startedAt).toBe(at("2h"));
    expect(site.run("P").launch.deadline).toBe(at("3h8s"));
  });

  test("waits for its commit, has no deadline without a wall time, and leaves the reservation be", async () => {
    const site = await held(undefined);
    await site.goTo("3h");
    expect(site.job("P")).toMatchObject({ held: true, expectedStart: at("3h") });
    await site.commit("P");
    expect(site.run("P").launch.deadline).toBeUndefined();
    await site.release("P");
    expect(site.reservation("R").state).toBe("Active");
  });
});

describe("a part that overruns", () => {
  test("fails by its wall time, even if it started a moment late", async () => {
    const site = await agentSite({ nodes: 1 });
    await site.hold("P", { n1: 1 }, "0s", "1h");
    await site.goTo("1s");
    await site.commit("P");
    await site.goTo("1h");
    expect(site.job("P")).toMatchObject(failure("wallTime", /wall time of 1h/));
  });

  test("is left to the watchdog while the site is down; an ordinary job has none", async () => {
    const site = await agentSite({ nodes: 2 });
    await site.book("P", { n1: 1 }, "0s", "1h");
    await site.submit("A", 1, "1h");
    expect([site.run("P"), site.run("A")].map(({ launch }) => launch.deadline)).toEqual([at("1h3s"), undefined]);
    await site.restart(async () => {
      site.run("P").end({ kind: "failed", failure: { kind: "wallTime", message: "killed" } });
      await site.goTo("3h");
    });
    expect(site.job("P")).toMatchObject({ ...failure("wallTime", /killed/), endedAt: at("1h3s") });
  });
});
