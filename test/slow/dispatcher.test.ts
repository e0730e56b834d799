import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Transport } from "../../clients/library/transport.js";
import { Delegations } from "../../services/delegation/delegations.js";
import { openDispatcher } from "../../services/dispatcher/dispatcher.js";
import type { DispatcherConfig } from "../../services/host/config-schema.js";
import { loadConfig } from "../../services/host/config.js";
import { dispatcherSettingsOf } from "../../services/host/dispatcher-settings.js";
import { systemClock } from "../../services/runtime/clock.js";
import { holdsResources } from "../../wsdl/model/reservation.js";
import { HOUR, MINUTE } from "../../wsdl/model/time.js";
import { MemoryStore, recordingLog, userNamed } from "../support/fakes.js";
import { gridForFile, outputOf, shell, stateOf } from "../support/grid.js";
import { readCredential } from "../support/pki.js";
import { scratchFolder } from "../support/scratch.js";

const MEMBERS = ["site1", "site2", "dispatcher"];

const grid = gridForFile("--sites 2 --nodes 1 --cpus 1", async () => {
  await grid.stop("up");
  await Promise.all(MEMBERS.map((name) => grid.serve(name)));
  await allSitesAnswer();
});

async function allSitesAnswer() {
  const refusals = async () =>
    (await (await grid.at("dispatcher")).estimate({ job: {} })).map(({ refusal }) => refusal);
  await vi.waitFor(async () => expect(await refusals()).toEqual([undefined, undefined]), 30_000);
}

/** A job that notes each start, and runs until the test lets it go. */
function gatedJob() {
  const directory = scratchFolder();
  return {
    description: shell("echo ran >>runs; echo waiting; until [ -e go ]; do sleep 0.02; done; exit 7", { directory }),
    release: () => writeFileSync(join(directory, "go"), ""),
    runs: () => readFileSync(join(directory, "runs"), "utf8"),
  };
}

async function leftAtSites() {
  const jobs = await Promise.all(["site1", "site2"].map(async (name) => (await grid.at(name, "admin")).jobs()));
  return [...jobs.flat(), ...(await bookedAtSites())];
}

async function bookedAtSites() {
  const all = await Promise.all(["site1", "site2"].map(async (name) => (await grid.at(name, "admin")).reservations()));
  return all.flat().filter(({ state }) => holdsResources(state));
}

describe("the choice of a site", () => {
  test("is the one with the earliest start, where the job is promised that start and may begin sooner", async () => {
    const [site1, site2, dispatcher] = [await grid.at("site1"), await grid.at("site2"), await grid.at("dispatcher")];
    await site1.reserve({ duration: 2 * HOUR, nodeCount: 1 });
    const blocker = await site2.reserve({ duration: HOUR, nodeCount: 1 });
    const { end } = await blocker.status();
    expect(await dispatcher.estimate({ job: {} })).toMatchObject([{ site: "site2", start: end }, { site: "site1" }]);

    const job = await dispatcher.submit(shell("echo hello"));
    await expect
      .poll(() => job.status())
      .toMatchObject({ site: "site2", expectedStart: end, plan: { committed: true } });
    await expect(site2.reserve({ start: end, duration: MINUTE, nodeCount: 1 })).rejects.toMatchObject({ kind: "busy" });
    await blocker.destroy();
    expect([(await job.wait()).state, await outputOf(job)]).toEqual(["Done", "hello\n"]);
    await expect.poll(bookedAtSites).toMatchObject([{ site: "site1" }]);
  });

  test("for a reservation is wherever there is room, and a refusal names the earliest start of all", async () => {
    const dispatcher = await grid.at("dispatcher");
    const start = Date.now() + HOUR;
    const first = await dispatcher.reserve({ start, duration: 3 * HOUR, nodeCount: 1 });
    const second = await dispatcher.reserve({ start, duration: 2 * HOUR, nodeCount: 1 });
    expect([(await first.status()).site, (await second.status()).site]).toEqual(["site1", "site2"]);

    const third = await dispatcher.createReservation({ start, duration: HOUR, nodeCount: 1 });
    await expect(third.reserve()).rejects.toMatchObject({
      earliestStart: start + 2 * HOUR,
      message: expect.stringMatching(/^site2: /),
    });
    await third.modify({ start: start + 2 * HOUR });
    expect(await third.reserve()).toMatchObject({ site: "site2", end: start + 3 * HOUR });
  });

  test("follows a reservation that was made at a site directly", async () => {
    const { id: reservationId } = await (
      await (await grid.at("site2")).reserve({ duration: HOUR, nodeCount: 1 })
    ).status();
    const job = await (await grid.at("dispatcher")).submit(shell("true", { reservationId }));
    expect(await job.wait()).toMatchObject({ state: "Done", site: "site2", reservationId });
  });

  test("does not wait for a site that hangs", async () => {
    const dispatcher = await grid.at("dispatcher");
    grid.signal("site2", "SIGSTOP");
    try {
      await expect(dispatcher.submit(shell("true", { reservationId: "R999.site1" }))).rejects.toMatchObject({
        kind: "unknown",
      });
      expect(await (await dispatcher.reserve({ duration: HOUR, nodeCount: 1 })).status()).toMatchObject({
        site: "site1",
      });
    } finally {
      grid.signal("site2", "SIGCONT");
    }
    await allSitesAnswer();
  });

  test("is made again for a job whose start its site has missed", async () => {
    const [dispatcher, admin] = [await grid.at("dispatcher"), await grid.at("site1", "admin")];
    await admin.reserve({ duration: HOUR, nodeCount: 1 });
    const blocker = await (await grid.at("site2")).reserve({ duration: 2 * HOUR, nodeCount: 1 });
    const job = await dispatcher.submit(shell("echo ran"));
    await expect.poll(async () => (await job.status()).siteJobId).toMatch(/site1$/);
    await blocker.destroy();
    await admin.reservation((await admin.reservations()).at(-1)!.key).cancel();
    expect([await job.wait(), await outputOf(job)]).toMatchObject([{ state: "Done", site: "site2" }, "ran\n"]);
    await expect.poll(() => admin.jobs()).toEqual([]);
  });

  test("spreads a burst, and every job of it runs", async () => {
    const dispatcher = await grid.at("dispatcher");
    const gate = gatedJob();
    const jobs = await Promise.all(Array.from({ length: 8 }, () => dispatcher.submit(gate.description)));
    const sites = async () => (await dispatcher.jobs()).map(({ plan }) => plan!.parts[0]?.site).sort();
    await expect.poll(sites).toEqual([...Array(4).fill("site1"), ...Array(4).fill("site2")]);
    gate.release();
    expect((await Promise.all(jobs.map((job) => job.wait()))).map(({ exitCode }) => exitCode)).toEqual(
      Array(8).fill(7),
    );
    await Promise.all(jobs.map((job) => job.destroy()));
    await expect.poll(leftAtSites).toEqual([]);
  });
});

describe("the market", () => {
  /** Each job writes its name into one file as it starts. The first runs until the test lets it go. */
  async function queueAtSite1() {
    const gate = gatedJob();
    const { directory } = gate.description;
    const [site1, dispatcher] = [await grid.at("site1"), await grid.at("dispatcher")];
    await site1.submit(gate.description);
    const named = (name: string, more = {}) =>
      shell(`echo ${name} >>runs`, { directory, filter: "(site=site1)", ...more });
    // A job is tentative for a moment before it is committed, and until then it has no place to keep.
    const submit = async (name: string, payment: number, place: "committed" | "tentative") => {
      const job = await dispatcher.submit(named(name, { payment }));
      await expect
        .poll(async () => (await job.status()).plan!.state)
        .toBe(place === "committed" ? "Pending" : "Scheduling");
      return job;
    };
    return { gate, submit, local: (name: string) => site1.submit(named(name)) };
  }

  test("a higher payment overtakes all that is not committed", async () => {
    const { gate, submit } = await queueAtSite1();
    const jobs = [
      await submit("next", 0, "committed"),
      await submit("unpaid", 0, "tentative"),
      await submit("low", 1, "tentative"),
      await submit("high", 2, "tentative"),
    ];
    gate.release();
    await Promise.all(jobs.map((job) => job.wait()));
    expect(gate.runs()).toBe("ran\nnext\nhigh\nlow\nunpaid\n");
  });

  test("a payment buys a local job's place, until the owner makes C large", async () => {
    for (const [coefficient, place, order] of [
      [1e6, "tentative", "ran\nlocal\ngrid\n"],
      [1, "committed", "ran\ngrid\nlocal\n"],
    ] as const) {
      await grid.stop("site1");
      grid.configure("site1", ["prices", "coefficient"], coefficient);
      await grid.serve("site1");
      await allSitesAnswer();
      const { gate, submit, local } = await queueAtSite1();
      const jobs = [await local("local"), await submit("grid", 100, place)];
      gate.release();
      await Promise.all(jobs.map((job) => job.wait()));
      expect(gate.runs()).toBe(order);
    }
  });
});

describe("a job that is split over both sites", () => {
  test("runs as one, and gives its parts' output in order", async () => {
    const job = await (
      await grid.at("dispatcher")
    ).submit(
      shell('echo "$GRIDSLOT_RANK/$GRIDSLOT_SIZE $GRIDSLOT_SITE $GRIDSLOT_HOSTS"', { count: 2, coallocate: true }),
    );
    const output = await text(job.output("stdout", { follow: true }));
    expect(output).toBe("0/2 site1 site1:node1 site2:node1\n1/2 site2 site1:node1 site2:node1\n");
    expect(await job.status()).toMatchObject({ state: "Done", exitCode: 0, site: "site1 site2" });
  });

  test("with one site killed between hold and commit, leaves nothing booked, and is planned again", async () => {
    // The same dispatcher, but in this process, where the test can come between its two phases.
    const files = {
      certPath: join(grid.folder, "dispatcher/hostcert.pem"),
      keyPath: join(grid.folder, "dispatcher/hostkey.pem"),
    };
    const transport = new Transport(readCredential(files), grid.summary.certDir);
    const call = transport.call.bind(transport);
    let killing: Promise<unknown> | undefined;
    transport.call = async (target, operation, ...rest) => {
      if (operation.name === "commitPart") await (killing ??= grid.stop("site2", "SIGKILL"));
      return call(target, operation, ...rest);
    };
    const settings = dispatcherSettingsOf((await loadConfig(grid.configOf("dispatcher"))) as DispatcherConfig);
    const dispatcher = await openDispatcher({
      settings,
      transport,
      proxies: await Delegations.open(new MemoryStore(), systemClock),
      uploads: { read: () => expect.unreachable("the job uploads nothing") },
      store: new MemoryStore(),
      clock: systemClock,
      log: recordingLog(),
    });
    onTestFinished(() => dispatcher.close().finally(() => transport.close()));

    const directory = scratchFolder();
    const description = shell("echo $GRIDSLOT_RANK >>runs", { directory, count: 2, coallocate: true });
    const { key } = await dispatcher.jobs.submit(userNamed("user1"), { description });
    const site1 = await grid.at("site1");
    await expect
      .poll(async () => killing && (await site1.reservations()).some(({ state }) => holdsResources(state)))
      .toBe(false);
    expect([dispatcher.jobs.find(key)!.state, readdirSync(directory)]).toEqual(["Pending", []]);

    await killing;
    await grid.serve("site2");
    await expect.poll(() => dispatcher.jobs.find(key)!.state).toBe("Done");
    expect(readFileSync(join(directory, "runs"), "utf8").split("\n").sort()).toEqual(["", "0", "1"]);
    expect(await bookedAtSites()).toEqual([]);
    await allSitesAnswer();
  });
});

describe("a site's own rules", () => {
  test("its grid-mapfile applies to the dispatcher's users", async () => {
    const user2 = await grid.at("dispatcher", "user2");
    const unmap = (site: string) => {
      const path = grid.summary.gridMapfiles[site]!;
      const before = readFileSync(path, "utf8");
      onTestFinished(() => writeFileSync(path, before));
      writeFileSync(path, before.replace(/.*user2.*\n/, ""));
    };
    unmap("site1");
    const job = await user2.submit(shell("true"));
    expect(await job.wait()).toMatchObject({ state: "Done", site: "site2" });
    expect(await (await grid.at("site2", "user2")).jobs()).toMatchObject([{ owner: "/O=gridslot/CN=user2" }]);
    unmap("site2");
    await expect(user2.submit(shell("true"))).rejects.toMatchObject({ kind: "forbidden" });
    await job.destroy();
    await expect.poll(leftAtSites).toEqual([]);
  });

  test("it turns away a dispatcher that its configuration does not name", async () => {
    const restartWith = async (dispatchers: string[]) => {
      await grid.stop("site1");
      grid.configure("site1", ["security", "dispatchers"], dispatchers);
      await grid.serve("site1");
    };
    await restartWith([]);
    const dispatcher = await grid.at("dispatcher");
    const refusal = expect.stringContaining("/O=gridslot/CN=dispatcher may not act for others");
    await expect
      .poll(() => dispatcher.estimate({ job: {} }))
      .toMatchObject([{ site: "site2" }, { site: "site1", refusal }]);
    await restartWith(["/O=gridslot/CN=dispatcher"]);
    await allSitesAnswer();
  });

  test("what is cancelled or removed there shows at the dispatcher", async () => {
    const [dispatcher, admin] = [await grid.at("dispatcher"), await grid.at("site1", "admin")];
    const reservation = await dispatcher.reserve({ start: Date.now() + 2 * HOUR, duration: HOUR, nodeCount: 1 });
    await admin.reservation((await admin.reservations())[0]!.key).cancel();
    await expect.poll(() => stateOf(reservation)).toBe("Cancelled");
    const job = await dispatcher.submit(gatedJob().description);
    await expect.poll(() => stateOf(job)).toBe("Active");
    await admin.job((await admin.jobs())[0]!.key).destroy();
    expect((await job.wait()).failure).toEqual({ kind: "lost", message: "site1 no longer knows the job" });
    await expect(outputOf(job)).rejects.toThrow("is gone");
  });
});

describe("after kill -9", () => {
  test.each(["site1", "dispatcher"])(
    "of the %s, a job that ran on meanwhile gives its exit code, and ran once",
    async (victim) => {
      const [dispatcher, gate] = [await grid.at("dispatcher"), gatedJob()];
      const reservation = await dispatcher.reserve({ start: Date.now() + 2 * HOUR, duration: HOUR, nodeCount: 1 });
      const [before, job] = [await reservation.status(), await dispatcher.submit(gate.description)];
      await expect.poll(() => outputOf(job)).toBe("waiting\n");
      const waiting = job.wait();
      await job.status();
      await grid.stop(victim, "SIGKILL");
      gate.release();
      await grid.serve(victim);
      expect([await waiting, gate.runs()]).toMatchObject([{ state: "Done", exitCode: 7, site: "site1" }, "ran\n"]);
      await allSitesAnswer();
      expect(await reservation.status()).toEqual(before);
    },
  );

  test("of one site the other serves; with both gone, jobs wait and a reservation is refused", async () => {
    const dispatcher = await grid.at("dispatcher");
    await grid.stop("site1", "SIGKILL");
    expect(await (await dispatcher.submit(shell("true"))).wait()).toMatchObject({ state: "Done", site: "site2" });
    await grid.stop("site2", "SIGKILL");
    const [waiting, withdrawn] = [await dispatcher.submit(shell("true")), await dispatcher.submit(shell("true"))];
    const tooWide = await dispatcher.submit(shell("true", { count: 2 }));
    await expect.poll(async () => (await waiting.status()).waitReason).toMatch(/^site1: .* did not answer.*site2: /);
    await expect(dispatcher.reserve({ duration: HOUR, nodeCount: 1 })).rejects.toMatchObject({ kind: "unavailable" });
    await withdrawn.cancel();
    expect((await withdrawn.wait()).failure?.kind).toBe("cancelled");

    await Promise.all([grid.serve("site1"), grid.serve("site2")]);
    expect((await waiting.wait()).state).toBe("Done");
    expect((await tooWide.wait()).failure).toMatchObject({
      kind: "refused",
      message: expect.stringContaining("has 1 processor, not 2"),
    });
  });
});
