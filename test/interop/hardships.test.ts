import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, afterEach, beforeAll, expect, onTestFinished, test } from "vitest";
import { HOUR, MINUTE } from "../../wsdl/model/time.js";
import { stateOf, TestGrid } from "../support/grid.js";
import { postgresForFile } from "../support/postgres.js";
import { removeFolder, scratchFolder } from "../support/scratch.js";
import { tally } from "../support/tally.js";

const [postgres, grid] = [postgresForFile(), new TestGrid()];
const pristine = new Map<string, string>();
const untilTouched = (name: string) => `until [ -e ${name} ]; do sleep 0.1; done`;
const FULL = { kind: "unavailable", message: expect.stringContaining("disk is full") };

beforeAll(async () => {
  await grid.up(..."--port 0 --sites 1 --nodes 2 --cpus 1".split(" "));
  await grid.stop("up");
  grid.configure("dispatcher", ["planning", "deliveryTime"], "1s");
  for (const name of ["dispatcher", "site1"]) {
    pristine.set(name, readFileSync(grid.configOf(name), "utf8"));
    removeFolder(join(grid.folder, name, "state"));
  }
});
afterEach(async () => {
  await grid.killAll();
  for (const [name, text] of pristine) {
    removeFolder(join(grid.folder, name, "state"));
    writeFileSync(grid.configOf(name), text);
  }
});
afterAll(() => grid.remove());

test("a full disk refuses new work, keeps the old, and all goes on once there is room, the logs too", async () => {
  const [disk, { job, runs, touch }] = [join(scratchFolder(), "disk"), tally()];
  mkdirSync(disk);
  execFileSync("mount", ["-t", "tmpfs", "-o", "size=2m", "tmpfs", disk]);
  onTestFinished(() => void execFileSync("umount", ["--lazy", disk]));
  for (const name of pristine.keys()) {
    for (const part of ["state", "log"]) grid.configure(name, [`${part}Dir`], join(disk, name, part));
    await grid.serve(name);
  }
  const [site, dispatcher] = [await grid.at("site1"), await grid.at("dispatcher")];
  const running = await site.submit({
    ...job("running", untilTouched("go")),
    count: 2,
    jobType: "single",
    wallTime: MINUTE,
  });
  const waiting = await site.submit(job("waiting"));
  await expect.poll(runs).toEqual(["running"]);

  expect(() => writeFileSync(join(disk, "filler"), Buffer.alloc(2 ** 21))).toThrow("ENOSPC");
  for (const service of [site, dispatcher]) {
    // Enough of them to fill the last page of the audit log.
    for (let count = 0; count < 20; count++) await expect(service.submit(job("refused"))).rejects.toMatchObject(FULL);
    await expect(service.reserve({ nodeCount: 1, start: Date.now() + HOUR, duration: HOUR })).rejects.toMatchObject(
      FULL,
    );
  }
  await grid.stop("site1", "SIGKILL");
  await grid.serve("site1");
  expect((await site.jobs()).map(({ state }) => state)).toEqual(["Active", "Pending"]);
  // Only now, since a page of the disk may come free, and let its end be written.
  touch("go");

  rmSync(join(disk, "filler"));
  const later = await dispatcher.submit(job("later"));
  for (const it of [running, waiting, later]) expect(await it.wait()).toMatchObject({ state: "Done", exitCode: 0 });
  expect(runs()).toEqual(["later", "running", "waiting"]);
  await expect.poll(() => readFileSync(join(disk, "dispatcher/log/audit.log"), "utf8")).toMatch(later.key);
});

test.each(["files", "PostgreSQL"])(
  "damaged documents are set aside and named, and the rest loads, with %s",
  async (store) => {
    const url = store === "PostgreSQL" && (await postgres.newDatabase());
    if (url) grid.configure("site1", ["store"], url);
    await grid.serve("site1");
    const [site, { job, runs, read }] = [await grid.at("site1"), tally()];
    const terms = { nodeCount: 1, start: Date.now() + HOUR, duration: HOUR };
    const [kept, lost] = [await site.reserve(terms), await site.reserve(terms)];
    const inside = await site.submit({ ...job("inside"), reservationId: (await lost.status()).id });
    const whole = await site.submit(job("whole"));
    const damaged = await site.submit(job("damaged", "echo $$ >pid; sleep 20"));
    await whole.wait();
    await expect.poll(() => read("pid")).toMatch(/\d/);
    await grid.stop("site1");

    const damages = [
      ["jobs", damaged.key, '{"key":"'],
      ["reservations", lost.key, "null"],
    ] as const;
    for (const [collection, key, text] of damages) {
      if (url) await postgres.query(url, "update gridslot_documents set body = $2 where key = $1", [key, text]);
      else writeFileSync(join(grid.folder, "site1/state", collection, `${key}.json`), text);
    }
    await grid.serve("site1");
    expect([await stateOf(whole), await stateOf(kept)]).toEqual(["Done", "Reserved"]);
    await expect(damaged.status()).rejects.toMatchObject({ kind: "unknown" });
    await expect.poll(() => existsSync(`/proc/${read("pid")}`), { timeout: 10_000 }).toBe(false);
    expect((await inside.wait()).failure?.message).toMatch("its reservation was damaged");
    expect((await (await site.submit(job("next"))).wait()).id).toBe("1003.site1");
    expect(runs()).toEqual(["damaged", "next", "whole"]);

    const { stderr: first } = await grid.stop("site1");
    await grid.serve("site1");
    const { stderr: second } = await grid.stop("site1");
    for (const [collection, key, text] of damages) {
      expect(first).toMatch(new RegExp(`${collection}/${key}.* is damaged .* set aside`));
      expect(second).toMatch(new RegExp(`${key}.* was set aside earlier`));
      const path = join(grid.folder, "site1/state", collection, `${key}.json.damaged`);
      const query = "select body from gridslot_documents where collection = $1";
      const aside = url
        ? (await postgres.query(url, query, [`${collection}.damaged`]))[0].body
        : readFileSync(path, "utf8");
      expect(aside).toBe(text);
    }
  },
);

test("SIGTERM answers the request that is under way, takes no new one, and leaves jobs running", async () => {
  await Promise.all([grid.serve("site1"), grid.serve("dispatcher")]);
  const [site, dispatcher, { job, runs, touch }] = [await grid.at("site1"), await grid.at("dispatcher"), tally()];
  const running = await dispatcher.submit({ ...job("running", untilTouched("go")), wallTime: MINUTE });
  await expect.poll(runs).toEqual(["running"]);

  // The dispatcher asks the frozen site about the job, so this request stays under way.
  grid.signal("site1", "SIGSTOP");
  const underWay = dispatcher.submit(job("under-way"));
  await dispatcher.jobs();
  await dispatcher.jobs();
  const stopping = grid.stop("dispatcher");
  await expect.poll(() => dispatcher.jobs().catch(({ kind }) => kind)).toBe("unavailable");
  grid.signal("site1", "SIGCONT");
  const answered = await underWay;
  expect([(await stopping).code, (await grid.stop("site1")).code]).toEqual([0, 0]);

  await Promise.all([grid.serve("site1"), grid.serve("dispatcher")]);
  expect((await site.jobs())[0]?.state).toBe("Active");
  touch("go");
  for (const it of [running, answered]) expect(await it.wait()).toMatchObject({ state: "Done", exitCode: 0 });
  expect(runs()).toEqual(["running", "under-way"]);
});

test("steps of the system clock, forward and back, start nothing twice and stop nothing for good", async () => {
  const offset = join(scratchFolder(), "offset");
  const step = (minutes: number) => (
    writeFileSync(`${offset}.new`, `+${minutes}m\n`),
    renameSync(`${offset}.new`, offset)
  );
  const library = readdirSync("/usr/lib")
    .map((it) => `/usr/lib/${it}/faketime/libfaketimeMT.so.1`)
    .find(existsSync);
  expect(library, "Debian's libfaketime").toBeDefined();
  const env = {
    LD_PRELOAD: library,
    FAKETIME_TIMESTAMP_FILE: offset,
    FAKETIME_NO_CACHE: "1",
    DONT_FAKE_MONOTONIC: "1",
  };
  step(0);
  await Promise.all([grid.serve("site1", env), grid.serve("dispatcher", env)]);
  const [dispatcher, { job, runs, touch }] = [await grid.at("dispatcher"), tally()];
  const runToEnd = async (name: string) =>
    expect((await (await dispatcher.submit(job(name))).wait()).state).toBe("Done");

  const reservation = await dispatcher.reserve({ nodeCount: 1, start: Date.now() + 20 * MINUTE, duration: 3 * HOUR });
  const reservationId = (await reservation.status()).id;
  const booked = await dispatcher.submit({ ...job("booked", untilTouched("go")), reservationId, wallTime: HOUR });
  await runToEnd("before");
  step(30);
  await runToEnd("forward");
  await expect.poll(runs).toContain("booked");
  step(0);
  expect(await stateOf(reservation)).toBe("Reserved");
  await runToEnd("back");
  await grid.stop("site1", "SIGKILL");
  await grid.serve("site1", env);
  step(30);
  await runToEnd("forward-again");
  touch("go");
  expect(await booked.wait()).toMatchObject({ state: "Done", exitCode: 0 });
  expect(runs()).toEqual(["back", "before", "booked", "forward", "forward-again"]);
});
