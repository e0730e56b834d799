import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { HOUR } from "../../wsdl/model/time.js";
import { gridForFile, shell, stateOf } from "../support/grid.js";

const POLICY = "RESWEIGHT 1\nPROCWEIGHT 100\nFSPOLICY DEDICATEDPS\nCLASSCFG[batch] FSTARGET=40+\n";

const grid = gridForFile("--sites 2 --nodes 2 --cpus 2", async () => {
  writeFileSync(join(grid.folder, "site1/maui.cfg"), POLICY);
  await vi.waitUntil(() => grid.auditOf("site1").some(({ message }) => message === "policy"), 10_000);
});

const run = (line: string, TZ = "UTC") => grid.command(line.split(" "), { env: { TZ } });
const refusal = (problem: RegExp) => ({
  code: expect.toSatisfy(Boolean),
  stdout: "",
  stderr: expect.stringMatching(problem),
});

async function printed(line: string, zone?: string) {
  const { stdout, ...rest } = await run(line, zone);
  expect(rest).toEqual({ code: 0, stderr: "" });
  return stdout;
}

const tomorrow = Math.ceil(Date.now() / HOUR + 24) * HOUR;
const at = (hours: number) => new Date(tomorrow + hours * HOUR).toISOString().replace(".000Z", "");
const overSoap = async (site = "site1") => (await grid.at(site, "admin")).reservations();

describe("reservations", () => {
  test("one from pbs_reserve is the same object over SOAP", async () => {
    const id = await printed(`pbs_reserve -R site2 -s ${at(0)} -e ${at(2)} -n 2`);
    expect(id).toMatch(/^R\d+\.site2\n$/);
    const [status] = await overSoap("site2");
    expect(status).toMatchObject({ id: id.trim(), start: tomorrow, end: tomorrow + 2 * HOUR, nodeCount: 2 });

    expect(await run(`pbs_reserve -R site2 -s ${at(1)} -d 1h -n 1`)).toEqual(
      refusal(new RegExp(`^pbs_reserve: .*the earliest start is ${at(2)}Z\n$`)),
    );
    expect(await overSoap("site2")).toHaveLength(1);
    await (await grid.at("site2", "admin")).reservation(status!.key).cancel();
    expect(await printed(`pbs_rsvstatus -r ${id.trim()}`)).toContain(" Cancelled ");
  });

  test("one from SOAP is shown, changed and cancelled by the commands", async () => {
    const reservation = await (await grid.at("site1")).reserve({ start: tomorrow, duration: HOUR, nodeCount: 1 });
    const { id } = await reservation.status();
    expect(await printed(`pbs_rsvmodify -r ${id} -d 3:00:00 -n 2`)).toBe("");
    expect(await reservation.status()).toMatchObject({ start: tomorrow, end: tomorrow + 3 * HOUR, nodeCount: 2 });
    const row = (await printed("pbs_rsvstatus", "Etc/GMT+2")).split("\n")[1]!.split(/ +/);
    expect(row.slice(3)).toEqual(["Reserved", `${at(-2)}-02:00`, `${at(1)}-02:00`, "2", "node1,node2"]);

    expect(await run(`pbs_rsvcancel -r R999.site1 -r ${id}`)).toEqual(refusal(/^pbs_rsvcancel: .*R999.site1.*\n$/));
    expect(await stateOf(reservation)).toBe("Cancelled");
  });

  test("a local time that daylight saving skips or repeats needs an offset", async () => {
    const inBerlin = (start: string) => run(`pbs_reserve -s ${start} -d 1h -n 1`, "Europe/Berlin");
    expect(await inBerlin("204003250230")).toEqual(refusal(/is skipped when the clocks change; add an offset/));
    expect(await inBerlin("2040-10-28T02:30")).toEqual(refusal(/comes twice when the clocks change; add an offset/));
    expect(await inBerlin("2040-10-28T02:30+01:00")).toMatchObject({ code: 0 });
    expect(await overSoap()).toMatchObject([{ start: Date.parse("2040-10-28T01:30Z") }]);
  });

  test("setres keeps nodes from those who are not on its list, until releaseres", async () => {
    expect(await run("setres -n care -u someone -s +2:00:00 -r PROCS=1 node2")).toEqual({
      code: 0,
      stdout: "reservation 'care' created on 1 node (1 tasks)\nnode2:1\n",
      stderr: expect.stringContaining("each task is a whole node"),
    });
    const [claims, windows] = await Promise.all([printed("showres care"), printed("showbf")]);
    expect(claims).toMatch(/^care +User - +[\d:]+ +INFINITY +INFINITY +1\/2 /m);
    expect(windows).toMatch(/ 4 procs available for +[12]:\d\d:\d\d\n +2 procs available with no/);
    expect(await printed("releaseres care")).toBe("released User reservation 'care'\n");
    expect(await overSoap()).toMatchObject([{ state: "Cancelled", users: ["someone"] }]);
  });

  test("jobs of a queue that setres -q names run on its nodes", async () => {
    expect(await printed("setres -q batch -d 3600 ALL")).toContain("created on 2 nodes");
    const job = await (await grid.at("site1")).submit(shell("true", { wallTime: HOUR / 2 }));
    expect(await job.wait()).toMatchObject({ state: "Done" });
  });
});

test("the reports agree on what runs, what is next and why it waits", async () => {
  const site = await grid.at("site1");
  const submit = async (count: number, wallTime = HOUR) => {
    const job = await site.submit(shell("sleep 100", { count, wallTime }));
    return { job, id: (await job.status()).id!.replace(".site1", "") };
  };
  const first = await submit(3);
  await expect.poll(() => stateOf(first.job)).toBe("Active");
  const [narrow, wide] = [(await submit(2)).id, (await submit(4)).id];
  // It fits on the idle processor, but would delay the wide one.
  const long = (await submit(1, 2 * HOUR)).id;
  const [queue, claims, start, check, priorities, fairshare] = await Promise.all(
    ["showq", "showres", `showstart ${wide}`, `checkjob 999 ${narrow}`, "diagnose -p", "diagnose -f"].map((it) =>
      run(it),
    ),
  );

  expect(queue!.stdout.match(/^\d+(?= +\S+ +(Running|Idle))/gm)).toEqual([first.id, wide, narrow, long]);
  expect(queue!.stdout).toContain("3 of    4 Processors Active (75.00%)");
  expect(claims!.stdout).toMatch(new RegExp(`^${first.id} +Job R .* 2/3 .*\n${wide} +Job I .*/4 .*\n\n2 reserv`, "m"));
  expect(start!.stdout).toMatch(/requires 4 procs for 1:00:00\nEarliest start in +(00:59|1:00):\d\d on /);
  expect(check).toEqual({
    code: 153,
    stdout: expect.stringMatching(
      /StartPriority: 200\n.*Expected Start: in [12]:.*job cannot start now: it is behind 1 waiting job/s,
    ),
    stderr: "checkjob: Unknown Job Id Error 999.site1\n",
  });
  expect(priorities!.stdout).toMatch(new RegExp(`^${wide} +400 +0\\.\\d +400\\.0 .*\n${narrow} +200 `, "m"));
  expect(fairshare!.stdout).toMatch(/FS Policy: DEDICATEDPS.*\nbatch +[\d.]+ +40\.00\+/s);
});
