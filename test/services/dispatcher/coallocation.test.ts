import { describe, expect, test } from "vitest";
import type { OutputRange } from "../../../wsdl/model/output.js";
import { HOUR } from "../../../wsdl/model/time.js";
import { at, user1, user2 } from "../scheduler/test-site.js";
import { gridWith } from "./test-grid.js";

const SPLIT = { coallocate: true };
const twoSites = () => gridWith([{ nodes: 2 }, { nodes: 2 }]);

describe("a job that may be split", () => {
  test("starts everywhere at one instant, and each process knows its rank and all hosts", async () => {
    const grid = await twoSites();
    await grid.sites[1]!.submit("local", 2, "30s");
    await grid.submit("A", 3, "1h", SPLIT);
    await grid.goTo("1m");
    const { plan, site } = grid.job("A");
    expect([site, plan!.parts.map(({ startedAt }) => startedAt)]).toEqual(["site1 site2", [plan!.start, plan!.start]]);
    const processes = grid
      .runs("A")
      .flatMap(({ launch }) => launch.processes.map((own) => ({ ...launch.environment, ...own })));
    expect(
      processes.map((it) => `${it.GRIDSLOT_RANK}/${it.GRIDSLOT_SIZE} ${it.GRIDSLOT_SITE}:${it.GRIDSLOT_NODE}`),
    ).toEqual(["0/3 site1:n1", "1/3 site1:n2", "2/3 site2:n1"]);
    expect(new Set(processes.map((it) => it.GRIDSLOT_HOSTS))).toEqual(new Set(["site1:n1 site1:n2 site2:n1"]));
    await grid.exit("A");
    expect([grid.job("A").state, grid.job("A").exitCode, grid.booked()]).toEqual(["Done", 0, [0, 0]]);
  });

  test("stays at one site if that is no later", async () => {
    const grid = await twoSites();
    await grid.sites[0]!.submit("local", 1, "1h");
    await grid.submit("A", 2, "1h", SPLIT);
    expect(grid.plan("A")).toBe("Active 0s site2");
  });

  test("moves up as a whole when the jobs before it end early", async () => {
    const grid = await twoSites();
    await grid.sites[0]!.submit("local", 2, "1h");
    await grid.submit("A", 4, "2h", SPLIT);
    expect(grid.plan("A")).toBe("Pending 1h site1 site2");
    await grid.sites[0]!.exit("local");
    await grid.pass("3s");
    expect([grid.plan("A"), grid.runs("A").length, grid.booked()]).toEqual(["Active 0s site1 site2", 2, [2, 2]]);
  });

  test.each([
    [{ kind: "exited", exitCode: 3 }, "its part at site2 exited with code 3, so the others were cancelled", 3],
    [
      { kind: "failed", failure: { kind: "invalidPath", message: "no such program" } },
      "at site2, no such program",
      137,
    ],
  ] as const)("is cancelled everywhere when a part ends with %j", async (outcome, message, exitCode) => {
    const grid = await twoSites();
    await grid.submit("A", 4, "1h", SPLIT);
    await grid.pass("2s");
    grid.runs("A")[1]!.end(outcome);
    await grid.pass("2s");
    expect([grid.job("A"), grid.runs("A")[0]!.signals]).toMatchObject([
      { state: "Failed", failure: { message }, exitCode },
      ["SIGKILL"],
    ]);
  });

  test("whose parts all exit by themselves is done, with the first bad code", async () => {
    const grid = await twoSites();
    await grid.submit("A", 4, "1h", SPLIT);
    await grid.pass("2s");
    await grid.exit("A", 7);
    expect(grid.job("A")).toMatchObject({ state: "Done", exitCode: 7 });
  });

  test("has its parts' output one after the other, and never takes back a byte", async () => {
    const grid = await twoSites();
    const texts = ["a".repeat(200_000), "b".repeat(10)];
    for (const [index, { executor }] of grid.sites.entries())
      Object.assign(executor, {
        readOutput: async (_: unknown, { offset, maxBytes }: OutputRange) =>
          Buffer.from(texts[index]!.slice(offset, offset + maxBytes)),
      });
    const read = async (offset: number) =>
      Buffer.from(
        await grid.dispatcher.jobs.readOutput(grid.key("A"), { stream: "stdout", offset, maxBytes: 8 }),
      ).toString();
    await grid.submit("A", 4, "1h", SPLIT);
    expect(await read(0)).toBe("");
    await grid.pass("2s");
    expect(await read(199_997)).toBe("aaa");
    await grid.exit("A");
    expect([await read(199_997), await read(200_005), await read(200_010)]).toEqual(["aaabbbbb", "bbbbb", ""]);
  });
});

describe("all parts or none", () => {
  test.each(["holdPart", "commitPart"])(
    "with a site stopped just before %s, the job is planned again without it",
    async (step) => {
      const grid = await gridWith([{ nodes: 2 }, { nodes: 2 }, { nodes: 2 }]);
      grid.network.faultFor = async (site, operation) =>
        void (site === "site2" && operation === step && (await grid.stop(1)));
      await grid.submit("A", 4, "1h", SPLIT);
      await grid.pass("3s");
      expect([grid.plan("A"), grid.runs("A").length]).toEqual(["Active 0s site1 site3", 2]);
      await grid.start(1);
      expect([grid.booked(), grid.sites[1]!.backend.jobs.all()]).toEqual([[2, 0, 2], []]);
    },
  );

  test("with a commit unanswered, the others are released before the start, and the job waits to know", async () => {
    const grid = await twoSites();
    let isHung = false;
    grid.network.faultFor = (site, operation) =>
      site === "site2" && (isHung ||= operation === "commitPart") ? "hang" : undefined;
    await grid.submit("A", 4, "1h", SPLIT);
    await grid.pass("1m");
    expect([grid.plan("A"), grid.runs("A"), grid.booked()]).toEqual(["Running_Failed site1 site2", [], [0, 0]]);
    grid.network.faultFor = () => undefined;
    await grid.pass("40s");
    expect([grid.job("A").state, grid.runs("A").length]).toEqual(["Active", 2]);
  });

  test("with a site gone before a committed start, the others do not start", async () => {
    const grid = await twoSites();
    await grid.sites[0]!.submit("local", 1, "1m");
    await grid.submit("A", 4, "1h", SPLIT);
    await grid.stop(1);
    await grid.goTo("2m");
    expect(grid.runs("A")).toEqual([]);
    await grid.start(1);
    await grid.pass("3s");
    expect([grid.job("A").state, grid.runs("A").length]).toEqual(["Active", 2]);
  });
});

describe("a reservation over several sites", () => {
  const terms = { start: at("10m"), duration: HOUR, nodeCount: 3, coallocate: true };

  test("needs coallocate, is booked at each, and runs whole and split jobs in turn", async () => {
    const grid = await twoSites();
    await expect(grid.reserve("R", { ...terms, coallocate: false })).rejects.toMatchObject({ kind: "impossible" });
    const reservationId = await grid.reserve("R", terms);
    expect(grid.reservation("R")).toMatchObject({
      id: "R1.grid",
      state: "Reserved",
      site: "site1 site2",
      nodes: ["site1:n1", "site1:n2", "site2:n1"],
    });
    await expect(grid.submit("A", 3, "10m", { reservationId })).rejects.toThrow("with coallocate the job may be split");
    await expect(grid.submit("A", 1, "10m", { reservationId }, user2)).rejects.toMatchObject({ kind: "forbidden" });
    await grid.command("R", { kind: "bind", bindings: { PORT: "7" } });
    await grid.submit("A", 3, "10m", { reservationId, ...SPLIT });
    await grid.submit("B", 2, "10m", { reservationId });
    await grid.goTo("11m");
    expect(grid.job("A").plan!.parts.map(({ startedAt }) => startedAt)).toEqual([at("10m"), at("10m")]);
    expect([grid.runs("A")[1]!.launch.processes[0]!.GRIDSLOT_BIND_PORT, grid.job("B").waitReason]).toEqual([
      "7",
      "other jobs fill reservation R1.grid",
    ]);
    await grid.exit("A");
    expect(grid.job("B")).toMatchObject({ state: "Active", site: "site1" });
    await grid.command("R", { kind: "cancel" });
    expect([grid.reservation("R").state, grid.job("B").state, grid.booked()]).toEqual(["Cancelled", "Failed", [0, 0]]);
  });

  test("is refused with the earliest start, and its end moves everywhere or nowhere", async () => {
    const grid = await twoSites();
    await grid.sites[1]!.reserve("other", 2, "1h", "2h");
    await expect(grid.reserve("R", terms)).rejects.toMatchObject({ kind: "busy", earliestStart: at("2h") });
    await grid.reserve("R", { ...terms, duration: HOUR / 2 });
    await expect(grid.command("R", { kind: "modify", changes: { end: at("90m") } })).rejects.toMatchObject({
      kind: "busy",
    });
    expect(grid.sites[0]!.backend.reservations.all()).toMatchObject([{ end: at("40m") }]);
    await grid.command("R", { kind: "modify", changes: { end: at("1h") } });
    expect(grid.reservation("R").end).toBe(at("1h"));
  });

  test.each(["20m", "1h"])("has its end taken back from %s, where a change could reach only one site", async (end) => {
    const grid = await twoSites();
    await grid.reserve("R", { ...terms, duration: HOUR / 2 });
    let isCutOff = false;
    grid.network.faultFor = (site) => (isCutOff || site === "site2" ? "loseRequest" : ((isCutOff = true), "loseReply"));
    await expect(grid.command("R", { kind: "modify", changes: { end: at(end) } })).rejects.toThrow("did not answer");
    const ends = () => grid.sites.map(({ backend }) => backend.reservations.all()[0]?.end);
    expect(ends()).toEqual([at(end), at("40m")]);
    grid.network.faultFor = () => undefined;
    await grid.pass("2s");
    expect([grid.reservation("R").end, ...ends()]).toEqual([at("40m"), at("40m"), at("40m")]);
  });

  test("may be held and then committed, lapses as a whole, and goes when one site drops it", async () => {
    const grid = await twoSites();
    await grid.reserve("lapsing", { ...terms, commitTimeout: 5000 });
    await grid.pass("5s");
    await grid.reserve("R", { ...terms, commitTimeout: 5000 });
    expect([grid.reservation("lapsing").state, grid.reservation("R").state]).toEqual(["Expired", "Held"]);
    await grid.command("R", { kind: "commit" });
    await grid.pass("10s");
    expect(grid.reservation("R").state).toBe("Reserved");
    const { reservations } = grid.sites[1]!.backend;
    await reservations.perform(reservations.all().at(-1)!.key, { kind: "cancel" });
    await grid.pass();
    expect([grid.reservation("R").state, grid.booked()]).toEqual(["Cancelled", [0, 0]]);
  });

  test.each(["createPBSReservation", "reserve", "commit"])(
    "leaves nothing booked if the reply to %s is lost",
    async (step) => {
      const grid = await twoSites();
      grid.network.faultFor = (site, operation) => (site === "site2" && operation === step ? "loseReply" : undefined);
      await expect(grid.reserve("R", terms)).rejects.toMatchObject({ kind: "unavailable" });
      await grid.pass("2s");
      expect([grid.reservation("R").state, grid.booked()]).toEqual(["New", [0, 0]]);
      expect(await grid.dispatcher.jobs.estimate(user1, { reservation: terms })).toMatchObject([
        { site: "site1 site2", start: at("10m") },
        {},
        {},
      ]);
    },
  );
});
