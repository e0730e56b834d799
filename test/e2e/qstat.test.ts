import { existsSync, readFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { Connection } from "../../clients/torque/connection.js";
import type { JobAttributes, ScriptSubmission } from "../../wsdl/torque/attributes.js";
import { SiteFolder } from "../../wsdl/torque/spool.js";
import { childElements, textOf } from "../../wsdl/xml/element.js";
import { parseXml } from "../../wsdl/xml/parse.js";
import { gridForFile, shell } from "../support/grid.js";

const SLEEP = "exec sleep 60";
const DATE = /^\w{3} \w{3} [ \d]\d \d\d:\d\d:\d\d \d{4}$/;
const QUIET = { code: 0, stdout: "", stderr: "" };
const me = userInfo().username;

let site: Connection;
const grid = gridForFile("--sites 1 --nodes 2 --cpus 2", async () => {
  site = await Connection.open(new SiteFolder(join(grid.folder, "spool"), "site1"));
});
afterAll(() => site.close());

const run = (line: string, ...more: string[]) => grid.command([...line.split(" "), ...more]);
const jobsOf = (id?: string) => site.call("listJobs", { id });
const statesOf = async (id?: string) => (await jobsOf(id)).map(({ state }) => state).join("");
const until = (id: string, states: string) => expect.poll(() => statesOf(id)).toBe(states);

async function submit(script: string, attributes: JobAttributes = {}, more: Partial<ScriptSubmission> = {}) {
  const { id } = await site.call("submitJob", {
    attributes: { name: "work", shell: "/bin/sh", ...attributes },
    script: Buffer.from(`#!/bin/sh\n${script}\n`).toString("base64"),
    ...{ scriptPath: "STDIN", arguments: [], umask: 0o77, commandLine: "", directory: grid.folder },
    ...more,
    variables: { PBS_O_WORKDIR: grid.folder, ...more.variables },
  });
  return id;
}

/** As Parsl reads plain qstat: column 1 to column 5. */
function tableStates(stdout: string) {
  const rows = stdout.split("\n").filter((line) => line !== "" && !/^(Job|---)/.test(line));
  return Object.fromEntries(rows.map((row) => row.split(/\s+/)).map((words) => [words[0], words[4]]));
}

/** As AiiDA reads qstat -f, which gives up at any other kind of line. */
function records(stdout: string) {
  const jobs: Record<string, string>[] = [];
  for (const line of stdout.replaceAll("\n\t", "").split("\n").filter(Boolean)) {
    expect(line).toMatch(/^Job Id: | .*=/y);
    const [, name = "", value = ""] = /^ +(\S+) = (.*)$/.exec(line) ?? [];
    if (name) jobs.at(-1)![name] = value;
    else jobs.push({ id: line.slice("Job Id:".length).trim() });
  }
  return jobs;
}

const xmlRecords = (stdout: string) =>
  childElements(parseXml(stdout)).map((it) => Object.fromEntries(childElements(it).map((f) => [f.name, textOf(f)])));

test("without jobs, qstat prints nothing, and with -x an empty document", async () => {
  expect(await Promise.all([run("qstat"), run("qstat -x")])).toEqual([QUIET, { ...QUIET, stdout: "<Data></Data>\n" }]);
});

test("each workflow tool finds what it reads, and an unknown id hides no other", async () => {
  const failed = await submit("exit 3");
  await until(failed, "C");
  const variables = { NOTE: "one\nJob Id: 7.site1\n    job_state = C" };
  const running = await submit(SLEEP, { resources: { nodes: "2:ppn=2", walltime: "600" } }, { variables });
  await until(running, "R");
  const { id: queued } = await (await (await grid.at("site1")).submit(shell(SLEEP))).status();

  const [globus, unknown, nextflow, parsl, aiida, snakemake, wide] = await Promise.all([
    run("qstat -f", running),
    run("qstat -f 999"),
    run("qstat -f -1 batch"),
    run("qstat", failed, "999.site1", "9x", running, queued),
    run(`qstat -f -u${me}`, running, "998", "999"),
    run("qstat -f -x", failed),
    run(`qstat -n -1 -r -u nobody,${me}@head @site1`),
  ]);
  const stateLine = globus.stdout.split("\n").find((line) => line.includes("job_state"));
  expect(stateLine?.split(/\s+/)[3]).toBe("R");
  expect(unknown).toEqual({ code: 153, stdout: "", stderr: "qstat: Unknown Job Id Error 999.site1\n" });

  expect(nextflow.code).toBe(0);
  expect(nextflow.stdout.match(/(?<=Job Id: |job_state = ).*/g)).toEqual([failed, "C", running, "R", queued, "Q"]);

  expect(tableStates(parsl.stdout)).toEqual({ [failed]: "C", [running]: "R", [queued]: "Q" });
  expect(parsl).toMatchObject({ code: 153, stderr: expect.stringContaining("illegally formed job identifier: 9x") });

  expect(aiida.stderr).toMatch(/^(.*Unknown Job Id.*\n){2}$/);
  expect(records(aiida.stdout)).toMatchObject([
    {
      ...{ id: running, Job_Name: "work", job_state: "R", substate: "42", queue: "batch" },
      ...{ Job_Owner: expect.stringMatching(`^${me}@.`), exec_host: "node1/0+node1/1+node2/0+node2/1" },
      ...{ ctime: expect.stringMatching(DATE), stime: expect.stringMatching(DATE) },
      ...{ "Resource_List.nodect": "2", "Resource_List.walltime": "00:10:00" },
      "resources_used.walltime": expect.stringMatching(/^00:00:\d\d$/),
      "resources_used.cput": expect.stringMatching(/^00:00:\d\d$/),
    },
  ]);

  expect(xmlRecords(snakemake.stdout + snakemake.stderr)).toMatchObject([
    { Job_Id: failed, job_state: "C", exit_status: "3", start_time: expect.stringMatching(/^\d{10}$/) },
  ]);
  expect(wide.stdout.split("\n").slice(5)).toEqual([expect.stringMatching(`^${running} .* R .* node1/0\\+`), ""]);

  // dask-jobqueue keeps only the number.
  expect(await run("qdel", queued, "999", failed, `${parseInt(running)}`)).toMatchObject({
    code: 153,
    stderr: expect.stringMatching(/^qdel: nonexistent job id: 999.site1\nqdel: Request invalid for state of job.*\n$/),
  });
  await expect.poll(statesOf).toBe("CCC");
  const trace = await run("tracejob -v -n 2 999", running);
  expect(trace).toMatchObject({ code: 0, stderr: expect.stringContaining("nothing about 999.site1") });
  expect(trace.stdout).toMatch(new RegExp(`^\nJob: ${running}\n\n.{19}  S    [^]*.{19}  A    .*Exit_status=271`));
});

test("an array is one row, and no member of a deleted one starts", async () => {
  const array = await submit(SLEEP, {}, { array: "1-4%1" });
  const member = (index: number) => array.replace("[]", `[${index}]`);
  await until(array, "RHHH");
  expect(await run("qdel -t 4", array)).toEqual(QUIET);
  const tables = await Promise.all([run("qstat"), run("qstat -t", array), run("qstat", member(2))]);
  expect(tables.map(({ stdout }) => tableStates(stdout))).toEqual([
    { [array]: "R" },
    { [member(1)]: "R", [member(2)]: "H", [member(3)]: "H", [member(4)]: "C" },
    { [member(2)]: "H" },
  ]);
  expect(await run("qdel", array)).toEqual(QUIET);
  await until(array, "CCCC");
  expect((await jobsOf(array)).map(({ startCount }) => startCount)).toEqual([1, 0, 0, 0]);
});

test("a job is held, released, signalled and rerun, and qdel all starts nothing", async () => {
  const log = join(grid.folder, "signals");
  const logged = () => (existsSync(log) ? readFileSync(log, "utf8") : "");
  const script = `trap 'echo USR1 >>signals' USR1; echo start >>signals; while :; do sleep 1 & wait; done`;
  const first = await submit(script, { resources: { nodes: "2:ppn=2" } }, { held: true });
  expect(await run("qsig", first)).toMatchObject({ code: 170, stderr: expect.stringContaining(first) });
  expect(await run("qrls", first)).toEqual(QUIET);
  await expect.poll(logged).toBe("start\n");
  expect(await run("qsig -s usr1", first)).toEqual(QUIET);
  await expect.poll(logged).toBe("start\nUSR1\n");
  expect(await run("qrerun -f", first)).toEqual({ ...QUIET, stderr: "qrerun: warning: -f has no effect here\n" });
  await expect.poll(logged).toBe("start\nUSR1\nstart\n");

  const [held] = [await submit(SLEEP), await submit(SLEEP), await submit(SLEEP, { depend: `afterany:${first}` })];
  expect(await run("qhold", held)).toEqual(QUIET);
  expect(await statesOf()).toBe("RHQH");
  expect(await run("qdel all")).toEqual(QUIET);
  await expect.poll(statesOf).toBe("CCCC");
  expect((await jobsOf()).map(({ startCount }) => startCount)).toEqual([2, 0, 0, 0]);
});

test("a node that is offline takes no job until it is cleared", async () => {
  expect(await run("pbsnodes -o node1 node9 -N", "new disk")).toMatchObject({
    code: 216,
    stderr: 'pbsnodes: Unknown node MSG=site1 has no node "node9"\n',
  });
  const resources = { nodes: "1:ppn=2" };
  const [one, other] = [await submit(SLEEP, { resources }), await submit(SLEEP, { resources })];
  await expect.poll(statesOf).toBe("RQ");
  const [list, xml, queues, server] = await Promise.all(
    ["pbsnodes -l -n", "pbsnodes -x -s site1", "qstat -q", "qstat -B -f -1"].map((line) => run(line)),
  );
  expect(list!.stdout).toMatch(/^node1 +offline +new disk\n$/);
  expect(xmlRecords(xml!.stdout)).toMatchObject([
    { name: "node1", state: "offline", note: "new disk" },
    { name: "node2", state: "job-exclusive", np: "2", jobs: `0/${one}, 1/${one}` },
  ]);
  expect(queues!.stdout).toMatch(/^batch .* 1 {3}1 -- {3}E R$/m);
  expect(server!.stdout).toContain("state_count = Transit:0 Queued:1 Held:0 Waiting:0 Running:1 ");

  expect(await run("pbsnodes -c node1")).toEqual(QUIET);
  await until(other, "R");
});

test.each([
  ["qstat long", 172, 'Unknown queue MSG=site1 has no queue "long"; it has batch'],
  ["qstat -x @site9", 164, "cannot connect to server site9"],
  ["qstat -Q -B", 2, "-Q and -B cannot be combined\nusage: qstat"],
  ["qhold -h x 1", 2, 'illegal -h value "x"'],
  ["qdel", 2, "name at least one job"],
])("%s fails with %i and names the cause", async (line, code, message) => {
  expect(await run(line)).toEqual({ code, stdout: "", stderr: expect.stringContaining(message) });
});
