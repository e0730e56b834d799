import { randomUUID } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { parse, stringify } from "yaml";
import { freePorts } from "../../services/host/test-grid/ports.js";
import { failure, runCommand, startCommand, whenReady } from "../support/command.js";
import { outputOf, shell, stateOf, TestGrid } from "../support/grid.js";
import { PASSWORD, postgresForFile } from "../support/postgres.js";
import { removeFolder } from "../support/scratch.js";
import { tally } from "../support/tally.js";

const postgres = postgresForFile();

const grid = new TestGrid();
const pristine = new Map<string, string>();

beforeAll(async () => {
  await grid.up(..."--port 0 --sites 1 --nodes 2 --cpus 2".split(" "));
  await grid.stop("up");
  grid.configure("dispatcher", ["planning", "deliveryTime"], "1s");
  for (const name of ["dispatcher", "site1"]) pristine.set(name, readFileSync(grid.configOf(name), "utf8"));
});
afterAll(() => grid.remove());

/** Leaves each member without state, and gives the URL of a new database, which those that are named use. */
async function afresh(...inDatabase: string[]) {
  const url = await postgres.newDatabase();
  for (const [name, text] of pristine) {
    removeFolder(join(grid.folder, name, "state"));
    writeFileSync(grid.configOf(name), text);
    if (inDatabase.includes(name)) grid.configure(name, ["store"], url);
  }
  return url;
}

const serve = (name: string) => start(grid.configOf(name)).ready;

function start(config: string) {
  const started = startCommand(["serve", config]);
  onTestFinished(async () => void (started.child.kill("SIGKILL"), await started.result));
  const ready = whenReady(started);
  ready.catch(() => undefined);
  return { ...started, ready, says: (text: string) => expect.poll(() => started.seen.stderr).toMatch(text) };
}

async function standBy(config: string) {
  const standby = start(config);
  await standby.says("standing by");
  return standby;
}

/** The same service with other settings. */
function variantOf(name: string, settings: object) {
  const path = join(grid.folder, name, `${randomUUID()}.yaml`);
  writeFileSync(path, stringify({ ...parse(readFileSync(grid.configOf(name), "utf8")), ...settings }));
  return path;
}

const eventually = <T>(attempt: () => Promise<T>) => vi.waitFor(attempt, 40_000);

test("the active dispatcher is killed under load, and the standby finishes every job exactly once", async () => {
  await afresh("dispatcher", "site1");
  const [, active] = await Promise.all([serve("site1"), serve("dispatcher")]);
  const standby = await standBy(variantOf("dispatcher", { stateDir: "elsewhere" }));
  const [dispatcher, { job, runs }] = [await grid.at("dispatcher"), tally()];

  const acknowledged = new Map<string, string>();
  let isOver = false;
  const submitter = async (prefix: string) => {
    for (let count = 0; !isOver; count++) {
      const [name, submissionId] = [`${prefix}${count}`, randomUUID()];
      acknowledged.set(name, (await eventually(() => dispatcher.submit(job(name), { submissionId }))).key);
      await expect.poll(() => acknowledged.size - runs().length).toBeLessThan(10);
    }
  };
  const submitting = Promise.all(["a", "b", "c"].map(submitter));
  await expect.poll(() => runs().length).toBeGreaterThan(5);
  await active.stop("SIGKILL");
  const atTheKill = acknowledged.size;
  expect(runs().length).toBeLessThan(atTheKill);
  await standby.ready;
  await expect.poll(() => acknowledged.size).toBeGreaterThan(atTheKill + 5);
  isOver = true;
  await submitting;

  for (const key of acknowledged.values())
    expect(await dispatcher.job(key).wait()).toMatchObject({ state: "Done", exitCode: 0 });
  expect(runs()).toEqual([...acknowledged.keys()].sort());
  expect(new Set((await dispatcher.jobs()).map(({ id }) => id)).size).toBe(acknowledged.size);
});

test("a frozen dispatcher is replaced, and when it wakes it acknowledges nothing and exits", async () => {
  const url = await afresh("dispatcher");
  grid.configure("dispatcher", ["takeOverAfter"], "3s");
  const active = start(grid.configOf("dispatcher"));
  await Promise.all([serve("site1"), active.ready]);
  const elsewhere = `https://localhost:${await freePorts(1)}`;
  const standby = await standBy(variantOf("dispatcher", { url: elsewhere }));
  const [old, { job, runs }] = [await grid.at("dispatcher"), tally()];
  const { key } = await eventually(() => old.submit(job("before")));

  active.child.kill("SIGSTOP");
  const late = expect(old.submit(job("late"))).rejects.toMatchObject({ kind: "unavailable" });
  await standby.ready;
  expect(standby.seen.stderr).toMatch(`process ${active.child.pid} on`);
  active.child.kill("SIGCONT");
  await late;
  expect(await active.result).toMatchObject({ code: 1, stderr: expect.stringContaining("has taken over") });

  expect(await grid.command(["wait", "-F", elsewhere, "1.dispatcher"])).toMatchObject({ code: 0 });
  expect(runs()).toEqual(["before"]);
  expect(await postgres.query(url, "select key from gridslot_documents where collection = 'jobs'")).toEqual([{ key }]);
});

test("while the database is away changes are refused, and then all goes on by itself, in the same roles", async () => {
  await afresh("dispatcher", "site1");
  const services = await Promise.all([serve("site1"), serve("dispatcher")]);
  const standby = await standBy(grid.configOf("dispatcher"));
  const [dispatcher, site, { job, runs, touch }] = [await grid.at("dispatcher"), await grid.at("site1"), tally()];
  const running = await eventually(() => dispatcher.submit(job("running", "until [ -e go ]; do sleep 0.02; done")));
  await expect.poll(() => stateOf(running)).toBe("Active");

  await postgres.stop("crash");
  onTestFinished(() => postgres.start());
  const retry = { kind: "unavailable", message: expect.stringMatching(/database.*retry/) };
  for (const change of [() => dispatcher.submit(job("no")), () => site.submit(job("no")), () => running.cancel()])
    await expect(change()).rejects.toMatchObject(retry);
  expect(await grid.command(["qsub"], { input: "true" })).toMatchObject({ stderr: expect.stringMatching("retry") });
  expect(await stateOf(running)).toBe("Active");
  touch("go");

  await postgres.start();
  const after = await eventually(() => dispatcher.submit(job("after")));
  expect([(await running.wait()).state, (await after.wait()).state]).toEqual(["Done", "Done"]);
  expect(runs()).toEqual(["after", "running"]);
  await standby.says("has its database again");
  expect(standby.seen.stdout).toBe("");
  const said = [standby.seen, ...(await Promise.all(services.map((it) => it.stop())))].map(({ stderr }) => stderr);
  expect(said.join()).toMatch("is back");
  expect(said.join()).not.toMatch(PASSWORD.slice(0, 6));
});

test("a site's standby adopts its running jobs, and one on another folder is refused at once", async () => {
  await afresh("site1");
  const active = await serve("site1");
  const [site, { job, runs, touch }] = [await grid.at("site1"), tally()];
  const running = await site.submit(job("once", "until [ -e go ]; do sleep 0.02; done; echo bye; exit 7"));
  await expect.poll(runs).toEqual(["once"]);
  expect(await runCommand(["serve", variantOf("site1", { stateDir: "elsewhere" })])).toMatchObject(
    failure("runs are in the state folder that was .*/state"),
  );

  const standby = await standBy(grid.configOf("site1"));
  await active.stop("SIGKILL");
  await standby.ready;
  touch("go");
  expect([(await running.wait()).exitCode, await outputOf(running), runs()]).toEqual([7, "bye\n", ["once"]]);
});

describe("the commands", () => {
  test("store copy moves a site into a database and back, and backs it up while it runs", async () => {
    const url = await afresh();
    const [config, state] = [grid.configOf("site1"), join(grid.folder, "site1/state")];
    const copy = (...args: string[]) => grid.command(["store", "copy", ...args]);
    const site = await grid.at("site1");
    const ran = async (text: string) => {
      const job = await site.submit(shell(`echo ${text}`));
      await job.wait();
      return job;
    };
    const onFiles = await serve("site1");
    const first = await ran("first");
    expect(await copy(config, url)).toMatchObject(failure("is in use by process \\d+; stop that one first"));
    await onFiles.stop();

    const inDatabase = variantOf("site1", { store: url });
    expect(await runCommand(["serve", inDatabase])).toMatchObject(failure("bring it over with gridslot store copy"));
    expect(JSON.parse((await copy(state, inDatabase, "--json")).stdout)).toMatchObject({
      to: `site1 in postgres://gridslot@127.0.0.1:${postgres.port}${new URL(url).pathname}`,
      collections: { jobs: 1, identity: 1, home: 1 },
    });
    const service = await start(inDatabase).ready;
    const second = await ran("second");
    expect(await copy(url, "backup", "--name", "site1")).toMatchObject({
      code: 0,
      stderr: expect.stringContaining(`the source is in use by process ${service.pid}`),
    });
    expect(await copy("backup", inDatabase, "--replace")).toMatchObject(failure("is in use by process"));
    await service.stop();

    expect(await runCommand(["serve", config])).toMatchObject(failure("has moved to postgres://gridslot@127"));
    expect(await copy("backup", config)).toMatchObject(failure("already has \\d+ documents; --replace discards them"));
    expect(await copy("backup", config, "--replace")).toMatchObject({ code: 0 });
    await serve("site1");
    expect([await outputOf(first), await outputOf(second)]).toEqual(["first\n", "second\n"]);
    expect((await (await ran("third")).status()).id).toBe("3.site1");
  });

  test("store copy and doctor name what is wrong with a database, never its password, and make no table", async () => {
    const url = await afresh("site1");
    const storeFindings = async (store: string) => {
      const { stdout } = await runCommand(["doctor", "--json", variantOf("site1", { store })]);
      expect(stdout).not.toMatch("hunter");
      return JSON.parse(stdout).filter(({ check }: { check: string }) => check === "store");
    };
    const finding = (status: string, text: string) => [{ status, message: expect.stringContaining(text) }];
    const wrong = url.replace("hunter2", "hunter3");
    expect(await storeFindings(url)).toMatchObject(finding("ok", "is empty"));
    expect(await storeFindings(wrong)).toMatchObject(finding("problem", "password authentication failed"));
    await postgres.query(url, "create role guest login password 'hunter4'");
    const guests = Object.assign(new URL(url), { username: "guest", password: "hunter4" }).href;
    await postgres.query(url, "revoke create on schema public from public");
    expect(await storeFindings(guests)).toMatchObject(finding("problem", "the role may not write"));

    for (const [from, message] of [
      [url, "there is no state of site1"],
      [wrong, "password authentication failed"],
      [url.replace("postgres:", "postgre:"), "FROM: write it like"],
    ] as const) {
      const result = await grid.command(["store", "copy", from, "backup", "--name", "site1"]);
      expect([result, result.stderr.includes("hunter")]).toMatchObject([failure(message), false]);
    }
    expect(await postgres.query(url, "select from pg_tables where schemaname = 'public'")).toEqual([]);
  });
});
