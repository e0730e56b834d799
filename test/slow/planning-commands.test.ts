import { expect, test } from "vitest";
import { DAY, HOUR, SECOND } from "../../wsdl/model/time.js";
import { failure } from "../support/command.js";
import { gridForFile, shell } from "../support/grid.js";

const grid = gridForFile("--sites 2 --nodes 2 --cpus 1", async (it) => {
  await it.stop("up");
  it.configure("site2", ["prices", "idle"], 2);
  for (const site of ["site1", "site2"]) it.configure(site, ["prices", "coefficient"], 1000);
  await it.up();
});

const ISO = expect.stringMatching(/^\d{4}-.*Z$/);

async function run(user: "user1" | "admin", line: string) {
  const { code, stdout, stderr } = await grid.command(line.split(" "), { user });
  expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
  return line.includes("--json") ? JSON.parse(stdout) : stdout;
}
const gridslot = (line: string) => run("user1", line);
const occupy = async (site: string, end = Date.now() + HOUR) => (await grid.at(site)).reserve({ end, nodeCount: 2 });

test("a waiting job shows its tentative plan, and is changed", async () => {
  // Behind local jobs that have yet to start, and that it cannot outbid, nothing forces a commitment.
  const end = Date.now() + HOUR;
  for (const site of ["site1", "site2"]) {
    await occupy(site, end);
    await (await grid.at(site)).submit(shell("true", { count: 2 }));
    await expect.poll(async () => (await (await grid.at(site)).forecast()).slots).toHaveLength(4);
  }
  const job = (await gridslot("submit --batch --payment 7.5 --filter (os=*) --coallocate --count 3 -- true")).trim();
  await expect
    .poll(() => gridslot(`status --json ${job}`))
    .toMatchObject({
      description: { payment: 7.5, filter: "(os=*)", coallocate: true },
      plan: { committed: false, start: ISO, parts: [{ site: "site1" }, { site: "site2" }] },
    });
  const status = await gridslot(`status ${job}`);
  for (const line of [
    /^dispatcher state +\w+$/m,
    /^part 1 +site1: 2 processors on node1 node2$/m,
    /^part 2 +site2: 1 processor on node\d$/m,
    /^payment +7\.5\ncost +2\.0\d*$/m,
    /^planned start +\S+ \(in .*\), tentative$/m,
  ])
    expect(status).toMatch(line);
  expect(await gridslot("list")).toMatch(/Z \(tentative\) +true$/m);

  const options = "--payment 9 --count 2 --hosts 2 --walltime 90s --memory 1GB --no-filter --no-coallocate";
  expect((await gridslot(`modify --json ${options} ${job}`)).description).toEqual({
    ...{ executable: "true", payment: 9, count: 2, hostCount: 2 },
    ...{ wallTimeSeconds: 90, maxMemory: 1024, coallocate: false },
  });
  expect(await grid.command(["modify", "--count", "3", job])).toMatchObject({ code: 1 });
});

test("a job that was split shows when each part started", async () => {
  const status = await gridslot("submit --json --coallocate --count 4 --walltime 1m --payment 1 -- true");
  const part = { processors: 2, siteJobId: expect.any(String), startedAt: ISO };
  expect(status).toMatchObject({ state: "Done", site: "site1 site2", plan: { state: "Done", parts: [part, part] } });
});

test("estimate shows what each site costs", async () => {
  expect(await gridslot("estimate --payment 5 --walltime 1h")).toMatch(/^SITE +COST.*\nsite1 +0 .*\nsite2 +2\.0\d* /);
  expect(await gridslot("estimate --json --coallocate --count 4 --payment 5")).toContainEqual({
    ...{ site: "site1 site2", start: ISO, cost: expect.closeTo(4, 1) },
  });
});

test("a reservation spans sites", async () => {
  const reservation = await gridslot("reservation create --json --coallocate --nodes 4 --start +1h --duration 1h");
  expect(reservation).toMatchObject({ state: "Reserved", site: "site1 site2" });
  expect(reservation.shares).toContainEqual(expect.objectContaining({ node: "site2:node1", processors: 1 }));
});

test("budgets are set, shown, charged and removed", async () => {
  const options = `-F ${grid.summary.dispatcher} --amount 10 --period week --member /O=gridslot --member /O=other`;
  expect(await run("admin", `budget set lab --json ${options}`)).toEqual({
    ...{ name: "lab", amount: 10, period: (7 * DAY) / SECOND, members: ["/O=gridslot", "/O=other"] },
    ...{ spent: 0, held: 0, available: 10, periodEnd: ISO },
  });
  await gridslot("submit --payment 2.5 -- true");
  expect(await gridslot("budget")).toMatch(/^lab +10 +7d +2\.5 +0 +7\.5 +\S+Z +\/O=gridslot, \/O=other$/m);
  expect(await run("admin", "budget set lab --json --no-member")).toMatchObject({ amount: 10, members: [] });
  expect(await gridslot("budget --json")).toEqual([]);
  await run("admin", "budget remove lab");
  expect(await run("admin", "budget --json")).toEqual([]);
});

test("sites shows each site's health and the age of its forecast", async () => {
  expect(await gridslot("sites")).toMatch(/^site2 +configured +2 +\d+s +https:\S+ +ok$/m);
  expect(await gridslot("sites --json")).toMatchObject(["site1", "site2"].map((name) => ({ name, forecastAt: ISO })));
});

test("forecast shows what is not for sale, and the price of a waiting job's time", async () => {
  await occupy("site1");
  await (await grid.at("site1")).submit(shell("true"));
  const line = `forecast -F ${grid.urlOf("site1")}`;
  await expect
    .poll(() => gridslot(line))
    .toMatch(/^node1 +\S+Z +\S+Z +1 +not for sale\nnode1 +\S+Z +\S+Z +1 +[\d.]+$/m);
  const forecast = await gridslot(`${line} --json`);
  expect(forecast).toMatchObject({ site: "site1", madeAt: ISO, timeToLiveSeconds: 60, idlePrice: 0 });
  expect(forecast.slots).toContainEqual(expect.objectContaining({ start: ISO, end: ISO, price: expect.any(Number) }));
});

test.each([
  ["submit --payment 1.0001 -- true", "--payment.*at most three decimals"],
  ["submit --filter (os= -- true", "filter"],
  ["estimate --nodes 1 --payment 1", "--filter and --payment are for a job"],
  ["modify 1", "nothing is to be changed"],
  ["budget set lab --amount 1", "only an administrator may change budgets"],
  ["budget set lab --period year", "It must be month, week, day, or a duration"],
  ["sites remove site1", "only an administrator, or the site itself"],
  ["forecast", "this is a dispatcher, and only a site can answer that"],
])("%s fails with one line", async (line, cause) => {
  expect(await grid.command(line.split(" "))).toMatchObject({ ...failure(cause), stdout: "" });
});
