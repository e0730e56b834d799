import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { GT40, GT42 } from "../../wsdl/dialect.js";
import { runProgram, startCommand } from "../support/command.js";
import { gridForFile } from "../support/grid.js";
import { shimsOf } from "../support/shims.js";

const grid = gridForFile("--sites 2 --nodes 2 --cpus 2");
const inGrid = (name: string) => join(grid.folder, name);
const contact = (name: string) => grid.urlOf(name).replace("https://", "");
const ws = (...args: string[]) => grid.command(["globusrun-ws", ...args]);
const jobsAt = async (name: string) => (await grid.at(name)).jobs();
const script = (text: string) => ["-c", "/bin/sh", "-c", text];

test("globusrun-ws delegates, streams, exits with the job's code, and leaves nothing", async () => {
  const shim = join(await shimsOf(grid), "globusrun-ws");
  const args = [
    "-submit",
    "-s",
    "-J",
    "-F",
    contact("site1"),
    "-passive",
    ...script('test -s "$X509_USER_PROXY" && echo out; exit 3'),
  ];
  const { code, stdout, stderr } = await runProgram(shim, args, { env: grid.environment() });
  expect([code, stdout]).toEqual([3, "out\n"]);
  expect(stderr.replace(/^Current job state: (?!Done).*\n/gm, "").split("\n")).toEqual([
    "globusrun-ws: warning: -passive has no effect here",
    ...["Delegating user credentials...Done.", "Submitting job...Done.", expect.stringMatching(/^Job ID: uuid:/)],
    expect.stringMatching(/^Termination time: \d\d\/\d\d\/\d{4} \d\d:\d\d GMT$/),
    ...["Current job state: Done", "Destroying job...Done.", "Cleaning up any delegated credentials...Done.", ""],
  ]);
  expect(await jobsAt("site1")).toEqual([]);
});

test("output that the job cleans up is streamed first, also by a later -monitor", async () => {
  const output = inGrid("doomed");
  writeFileSync(inGrid("job.rsl"), `&(executable=/bin/echo)(arguments=hi)(stdout=${output})(file_clean_up=${output})`);
  const submit = () => ws("-submit", "-b", "-s", "-f", "job.rsl", "-I", "once", "-o", "job.epr");
  expect((await submit()).stdout).toBe(readFileSync(inGrid("job.epr"), "utf8"));
  await submit();
  expect(await jobsAt("dispatcher")).toHaveLength(1);
  expect(await ws("-monitor", "-q", "-j", "job.epr", "-so", "got")).toEqual({ code: 0, stdout: "", stderr: "" });
  expect([readFileSync(inGrid("got"), "utf8"), existsSync(output)]).toEqual(["hi\n", false]);
});

test("a held job is read with the wsrf commands, released and killed", async () => {
  writeFileSync(
    inGrid("held.xml"),
    "<job><holdState>Pending</holdState><executable>sleep</executable><argument>60</argument></job>",
  );
  await ws("-submit", "-b", "-J", "-F", contact("site1"), "-f", "held.xml", "-o", "held.epr", "-term", "+0:10");
  const [job] = await jobsAt("site1");
  expect(Math.round((job!.terminationTime! - job!.submittedAt) / 60_000)).toBe(10);
  expect((await ws("-status", "-j", "held.epr")).stdout).toBe("Current job state: Pending-Hold\n");
  const property = await grid.command(["wsrf-get-property", "-e", "held.epr", `{${GT42.namespaces.types}}holding`]);
  expect(property.stdout).toBe(`<holding xmlns="${GT42.namespaces.types}">true</holding>\n`);

  await ws("-release", "-j", "held.epr");
  const service = ["-s", `${grid.urlOf("site1")}/wsrf/services/ManagedExecutableJobService`];
  const key = ["-k", `{${GT40.namespaces.gram}}ResourceID`, job!.key];
  expect((await grid.command(["wsrf-query", ...service, ...key, "string(//*[local-name()='holding'])"])).stdout).toBe(
    "false\n",
  );
  expect((await ws("-kill", "-j", "held.epr")).code).toBe(0);
  expect(await jobsAt("site1")).toEqual([]);
  const credential = (await grid.at("site1")).credential(job!.description.jobCredentialEndpoint!.key!);
  await expect(credential.refresh()).rejects.toMatchObject({ kind: "unknown" });
});

test("wsrf-destroy destroys once", async () => {
  const { handle } = await (await grid.at("site1")).submit({ executable: "true" });
  const destroy = () => grid.command(["wsrf-destroy", "-s", handle]);
  expect(await destroy()).toMatchObject({ code: 0, stdout: "Destroy operation was successful\n" });
  expect(await destroy()).toMatchObject({ code: 1, stdout: "" });
});

test("an interrupt cancels and destroys the job", async () => {
  const args = ["globusrun-ws", "-submit", "-s", "-Ft", "Fork", "-F", contact("site1"), ...script("echo up; sleep 60")];
  const { child, result } = startCommand(args, { env: grid.environment() });
  child.stdout.once("data", () => child.kill("SIGINT"));
  const { code, stderr } = await result;
  expect([code === 0, stderr, await jobsAt("site1")]).toEqual([
    false,
    expect.stringContaining("Job failed: the job was cancelled"),
    [],
  ]);
});

test("globusrun sends a local program and its input through the dispatcher, to a site that its RSL selects", async () => {
  writeFileSync(inGrid("prog"), '#!/bin/sh\necho $GRIDSLOT_SITE $(cat) $(cat "$1") $2; echo oops >&2; exit 4\n');
  writeFileSync(inGrid("in"), "text");
  const rsl = `&(rsl_substitution=(HERE $(GLOBUSRUN_GASS_URL)/.))(executable=$(HERE)/prog)(stdin=$(HERE)/in)(scratch_dir=.)
    (file_stage_in=($(HERE)/in $(SCRATCH_DIRECTORY)/copy))(arguments=$(SCRATCH_DIRECTORY)/copy $(GLOBUS_HOST_OSNAME))
    (stderr=$(HERE)/errors)(|(site=site2)(memory>1TB))`;
  expect(await grid.command(["globusrun", "-w", rsl])).toMatchObject({ code: 0, stdout: "site2 text text Linux\n" });
  expect([readFileSync(inGrid("errors"), "utf8"), await jobsAt("dispatcher")]).toEqual(["oops\n", []]);
});

test("a multi-request runs at the sites that it names", async () => {
  const part = (site: string) =>
    `(&(resourceManagerContact=${contact(site)})(executable=printenv)(arguments=GRIDSLOT_SITE))`;
  expect(await grid.command(["globusrun", "-o", `+${part("site2")}${part("site1")}`])).toEqual({
    code: 0,
    stdout: "site2\nsite1\n",
    stderr: "",
  });
});

test("a dry run judges a multi-request as a whole", async () => {
  const dryRun = (count: number) =>
    grid.command(["globusrun", "-dryrun", `+${"(&(executable=x)(count=4))".repeat(count)}`]);
  expect(await Promise.all([dryRun(2), dryRun(3)])).toMatchObject([
    { code: 0 },
    { code: 17, stderr: expect.stringContaining("do not fit on the grid together") },
  ]);
});

test("a dry run needs no credential for GridFTP, and a multi-job sizes no reservation", async () => {
  const rsl = "&(executable=x)(file_clean_up=gsiftp://localhost/file)";
  expect(await grid.command(["globusrun", "-dryrun", rsl])).toMatchObject({ code: 0 });
  const reserving = (await grid.at("site1")).reserve({ job: { subJobs: [{ executable: "x", count: 4 }] } });
  await expect(reserving).rejects.toThrow("this is a multi-job");
});

test("globusrun-ws streams the output of a multiJob's jobs before they delete it", async () => {
  const job = (name: string) =>
    `<job><argument>${name}</argument><stdout>${inGrid(name)}</stdout><fileCleanUp><deletion><file>file://${inGrid(name)}</file></deletion></fileCleanUp></job>`;
  writeFileSync(
    inGrid("multi.xml"),
    `<multiJob><executable>/bin/echo</executable>${job("one")}${job("two")}</multiJob>`,
  );
  const { stdout } = await ws("-submit", "-s", "-F", contact("site1"), "-f", inGrid("multi.xml"));
  expect([stdout, existsSync(inGrid("two"))]).toEqual(["one\ntwo\n", false]);
});

test.each([
  [["-p", "&(executable=x"], 48, "line 1, column 2: this ( is never closed"],
  [["-q", "&(executable=/no/such)"], 5, "GRAM Job failed because"],
  [["-d", "&(executable=x)(count=99)"], 17, "not 99"],
  [["-s", "&(executable=x)(stdout=$(GLOBUSRUN_GASS_URL)/./o)"], 1, "allow that with -w"],
  [["-s", "&(executable=x)(arguments=$(GLOBUSRUN_GASS_URL))"], 1, "works only in"],
])("globusrun %j exits with %i", async (args, code, message) => {
  expect(await grid.command(["globusrun", "-r", contact("site1"), ...args])).toMatchObject({
    code,
    stderr: expect.stringContaining(message),
  });
});

test("globusrun -a tells a mapped user from another", async () => {
  const codeFor = async (user: "user1" | "unmapped") => (await grid.command(["globusrun", "-a"], { user })).code;
  expect([await codeFor("user1"), await codeFor("unmapped")]).toEqual([0, 7]);
});

test("the globus-job commands take a job from submission to its removal", async () => {
  const run = (name: string, args: string[], input?: string) =>
    grid.command([`globus-job-${name}`, ...args], { input });
  const flags = ["-env", 'A=it\'s "$(x)"', "-x", "(scratch_dir=.)(directory=$(SCRATCH_DIRECTORY))"];
  const submitted = await run("submit", [
    `${contact("site1")}/jobmanager-pbs`,
    ...flags,
    "sh",
    "-c",
    'seq 3; echo "$A"; sleep 60',
  ]);
  const id = submitted.stdout.trim();
  const job = (await grid.at("site1")).job(id);
  for await (const chunk of job.output("stdout", { follow: true })) if (Buffer.from(chunk).includes("x")) break;
  expect((await run("status", [id])).stdout).toBe("ACTIVE\n");
  expect((await grid.command(["globusrun", "-y", id])).code).toBe(0);
  expect((await run("cancel", [id], "n\n")).code).toBe(1);
  expect((await run("cancel", [id], "y\n")).stdout).toContain("Job canceled.");
  expect((await run("get-output", ["-f", "2", id])).stdout).toBe('3\nit\'s "$(x)"\n');
  expect(await run("clean", ["-q", id])).toEqual({ code: 0, stdout: "", stderr: "" });
  expect(await run("status", [id])).toMatchObject({ code: 156, stdout: "ERROR\n" });
});

test("submit takes RSL, and what check converts it to", async () => {
  const rsl = '&(executable=printenv)(arguments=GRIDSLOT_NODE)(nodes="node1:ppn=2+node2:ppn=2")(count=2)(queue=batch)';
  const converted = await grid.command(["check", "--to", "jsdl", "-"], { input: rsl });
  expect(converted.stderr).toBe("gridslot: warning: JSDL cannot carry over queue\n");
  const nodes = async (args: string[], input?: string) =>
    (await grid.command(["submit", ...args], { input })).stdout.split("\n").sort();
  expect(await nodes(["-F", contact("site1"), "-r", rsl])).toEqual(["", "node1", "node2"]);
  expect(await nodes(["-f", "-"], converted.stdout)).toEqual(["", "node1", "node2"]);
});
