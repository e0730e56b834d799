import * as fs from "node:fs";
import { connect } from "node:net";
import { hostname, userInfo } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { describe, expect, onTestFinished, test } from "vitest";
import { gridForFile, outputOf, shell } from "../support/grid.js";
import { folderOf, localClient } from "../support/local.js";

const me = userInfo().username;
const inGrid = (...path: string[]) => join(grid.folder, ...path);
const textOf = (...path: string[]) => (fs.existsSync(join(...path)) ? fs.readFileSync(join(...path), "utf8") : "");
const logOf = (kind: string) =>
  fs
    .readdirSync(inGrid("site1/log", kind))
    .map((day) => textOf(inGrid("site1/log", kind, day)))
    .join("");

const grid = gridForFile("--sites 1 --nodes 1 --cpus 1", async () => {
  await grid.stop("up");
  fs.writeFileSync(inGrid("site1/nodes"), "node1 np=4\nbig np=4 gpus=2 ib\n");
  fs.writeFileSync(
    inGrid("site1/server.qmgr"),
    `create queue in\nset queue in queue_type = Route\nset queue in route_destinations = short\nset queue in route_destinations += long
    create queue short\nset queue short resources_max.walltime = 60\nset queue short resources_default.nodes = 1:ppn=2\ncreate queue long
    ${["in", "short", "long"].map((name) => `set queue ${name} enabled = True\nset queue ${name} started = True`).join("\n")}
    set server default_queue = in\nset server next_job_number = 319\nset server mail_from = adm\nset server tcp_timeout = 6\n`,
  );
  grid.configure("site1", ["nodes", "0"], { name: "node1", processors: 2, memory: "4GB" });
  const mailCommand = ["/bin/sh", "-c", '{ echo "$@"; cat; } >>"$0"', inGrid("mail")];
  for (const [key, value] of Object.entries({ nodesFile: "nodes", qmgrFile: "server.qmgr", mailCommand }))
    grid.configure("site1", ["torque", key], value);
  await grid.serve("site1");
});

describe("a site that has moved in from TORQUE", () => {
  test("has its nodes, queues, routes, defaults and job numbers, and says what it ignores", async () => {
    const { call, submit, job } = await localClient(grid);
    expect(await call("listNodes", undefined)).toMatchObject([
      { name: "node1", processors: 2, memory: 4096 },
      { name: "big", processors: 4, gpus: 2, properties: ["ib"] },
    ]);
    const short = await job(await submit("", { resources: { walltime: "30" } }));
    expect(short).toMatchObject({
      queue: "short",
      processors: 2,
      resources: { nodes: "1:ppn=2", walltime: "00:00:30" },
    });
    expect(parseInt(short.id)).toBeGreaterThanOrEqual(319);
    expect(await job(await submit("", { resources: { walltime: "2:00" } }))).toMatchObject({
      queue: "long",
      processors: 1,
    });
    expect(textOf(inGrid("site1/log/service.log"))).toMatch(/server.qmgr: line \d+: .*tcp_timeout/);
  });
});

describe("a script", () => {
  test("has TORQUE's variables and files, its arguments as they are, and the PATH that it was given", async () => {
    const { submit, finished, cwd } = await localClient(grid);
    const script = `#!/bin/sh -e
      cat "$PBS_NODEFILE" "$PBS_GPUFILE"; printf '<%s>' "$@"; echo; pwd; umask
      echo $PBS_JOBID $PBS_JOBNAME $PBS_QUEUE $PBS_O_QUEUE $PBS_NP $PBS_NUM_NODES $PBS_WALLTIME $CUDA_VISIBLE_DEVICES $PBS_ARRAYID
      echo "$PATH" "$ODD"; env | grep -c GRIDSLOT_WORD; echo not reached`;
    const variables = { PATH: "/mine:/usr/bin:/bin", ODD: "\x1b'$(id)", PBS_ARRAYID: "7" };
    const id = await submit(
      script,
      { name: "mine", resources: { nodes: "1:ppn=2:gpus=2+1:ppn=1", walltime: "90" } },
      { arguments: ["a b", "", "$HOME;`id`\n"], variables, directory: cwd, umask: 0o027 },
    );
    expect(await finished(id)).toMatchObject({ exitStatus: 1, errorPath: `${cwd}/mine.e${parseInt(id)}` });
    const output = join(cwd, `mine.o${parseInt(id)}`);
    expect(textOf(output)).toBe(
      `big\nbig\nnode1\nbig-gpu0\nbig-gpu1\n<a b><><$HOME;\`id\`\n>\n${cwd}\n0027\n` +
        `${id} mine long in 3 2 90 0,1\n/mine:/usr/bin:/bin \x1b'$(id)\n0\n`,
    );
    expect(fs.statSync(output).mode & 0o777).toBe(0o640);
    expect(fs.readdirSync(folderOf(grid).jobs)).toEqual([]);
  });

  test("without #! is run by the shell that it names, and replaces an older output", async () => {
    const { submit, finished, cwd } = await localClient(grid);
    fs.writeFileSync(join(cwd, "out"), "older and longer output\n");
    await finished(
      await submit("[[ -n $BASH_VERSION ]] && echo bash; echo err >&2", {
        shell: "/bin/bash",
        outputPath: "out",
        join: "oe",
      }),
    );
    expect(fs.readdirSync(cwd)).toEqual(["out"]);
    expect(textOf(cwd, "out")).toBe("bash\nerr\n");
  });

  test("without #! is run by a program that is no shell", async () => {
    const { submit, finished, cwd } = await localClient(grid);
    await finished(await submit("console.log(6 * 7)", { shell: process.execPath, outputPath: "out" }));
    expect(textOf(cwd, "out")).toBe("42\n");
  });

  test("that cannot start says why in its error file, or else in the default one", async () => {
    const { submit, cwd } = await localClient(grid);
    await submit("", { outputPath: "nodir/out", errorPath: "err" });
    const id = await submit("", { outputPath: "nodir/out", join: "oe" });
    for (const name of ["err", `job.e${parseInt(id)}`])
      await expect.poll(() => textOf(cwd, name)).toMatch(/^=>> PBS: job could not start: .*nodir/);
  });

  test("gets signals, is suspended, survives a restart, and is run again", async () => {
    let local = await localClient(grid);
    const { cwd } = local;
    const id = await local.submit("#!/bin/bash\ntrap 'echo XCPU' XCPU; echo run; while :; do sleep 0.05; done", {
      outputPath: "out",
    });
    await expect.poll(() => textOf(cwd, "out")).toBe("run\n");
    await local.call("signalJob", { id, signal: "xcpu" });
    await expect.poll(() => textOf(cwd, "out")).toBe("run\nXCPU\n");
    await local.call("signalJob", { id, signal: "suspend" });
    const { state, used } = await local.job(id);
    expect(state).toBe("S");
    expect(used!.memory).toBeGreaterThan(0);

    await grid.stop("site1", "SIGKILL");
    await grid.serve("site1");
    local = await localClient(grid);
    await local.call("rerunJob", { id });
    await expect.poll(() => textOf(cwd, "out")).toBe("run\nXCPU\nrun\n");
    await local.call("deleteJob", { id });
    expect(await local.finished(id)).toMatchObject({ exitStatus: 271, startCount: 2 });
    const [trace] = await local.call("traceJob", { id, days: 2 });
    expect(
      trace!.events
        .filter(({ log }) => log === "accounting")
        .map(({ text }) => text[0])
        .join(""),
    ).toBe("QSRSDE");
  });

  test("that runs out of time says so in its error file, by mail, and in the accounting log", async () => {
    const { submit, finished, cwd } = await localClient(grid);
    const attributes = { project: "a;b", errorPath: "err", mailPoints: "ab", mailUsers: ["a@example.org", "b"] };
    const id = await submit("sleep 100", { ...attributes, resources: { walltime: "1" } });
    expect(await finished(id)).toMatchObject({ exitStatus: -11 });
    await expect
      .poll(() => textOf(cwd, "err"))
      .toContain("=>> PBS: job killed: the job ran past its wall time of 1s\n");
    const mails = () =>
      textOf(inGrid("mail"))
        .split(/^-f adm /m)
        .filter((mail) => mail.includes(`PBS JOB ${id}\n`));
    await expect
      .poll(mails)
      .toEqual([
        expect.stringMatching(/^a@example.org b\nTo: a@example.org, b\n.*\nBegun execution\n$/s),
        expect.stringMatching(/Aborted by PBS Server\n.*wall time.*\nExit_status=-11\n/),
      ]);
    const [queued, , ended] = logOf("accounting")
      .split("\n")
      .filter((line) => line.includes(`;${id};`));
    expect(queued).toMatch(new RegExp(`^\\d\\d/\\d\\d/\\d{4} \\d\\d:\\d\\d:\\d\\d;Q;${id};queue=short$`));
    const fields = Object.fromEntries(
      ended!
        .split(";")[3]!
        .split(" ")
        .map((pair) => pair.split(/=(.*)/, 2)),
    );
    expect(fields).toMatchObject({
      ...{ user: me, account: "a_b", jobname: "job", owner: `${me}@${hostname()}`, exec_host: "node1/0+node1/1" },
      ...{ "Resource_List.walltime": "00:00:01", Exit_status: "-11" },
    });
    expect(fields.end - fields.start).toBeGreaterThanOrEqual(1);
  });
});

test("a job is one object, whether it is reached by the socket or over SOAP", async () => {
  const [{ submit, finished, call, job }, site] = [await localClient(grid), await grid.at("site1")];
  const id = await submit("echo hello", {}, { variables: { COLOUR: "\x1b[0m" } });
  await finished(id);
  const [status] = await site.jobs({ id });
  expect(status).toMatchObject({ id, owner: `local:${me}`, state: "Done", exitCode: 0 });
  expect(await outputOf(site.job(status!.key))).toBe("hello\n");

  const overSoap = await site.submit(shell("sleep 100", { count: 3 }));
  const { id: soapId } = await overSoap.status();
  expect(await job(soapId)).toMatchObject({ name: "sh", user: me, resources: { procs: "3" } });
  await call("deleteJob", { id: soapId });
  expect(await overSoap.wait()).toMatchObject({ failure: { kind: "cancelled" } });
});

describe("the socket", () => {
  async function firstReply(prove: (path: string) => void, request = '{"operation":"listNodes"}') {
    const socket = connect(folderOf(grid).socket);
    onTestFinished(() => void socket.destroy());
    const lines = createInterface({ input: socket })[Symbol.asyncIterator]();
    prove(join(folderOf(grid).proofs, JSON.parse((await lines.next()).value).proof));
    socket.write(`${request}\n`);
    return JSON.parse((await lines.next()).value);
  }
  const properly = (path: string) => fs.mkdirSync(path, { mode: 0o700 });

  test.each([
    ["nothing", () => {}],
    ["a file", (path: string) => fs.writeFileSync(path, "", { mode: 0o600 })],
    ["a link to a folder", (path: string) => fs.symlinkSync(grid.folder, path)],
    ["a folder that others could have moved", (path: string) => [properly(path), fs.chmodSync(path, 0o777)]],
  ])("takes %s for no proof", async (_, prove) => {
    expect(await firstReply(prove)).toMatchObject({ refusal: { kind: "unauthenticated" } });
  });

  test.each([
    ["{", "names no operation"],
    ['{"operation":"constructor"}', "names no operation"],
    ['{"operation":"deleteJob","input":{"id":1}}', "id: "],
    ['{"operation":"alterJob","input":{"id":"1","attributes":{"mailUsers":["-C/etc/x"]}}}', "not a mail address"],
    ['{"operation":"alterJob","input":{"id":"1","attributes":{"user":"root"}}}', "user"],
    ["x".repeat(9_000_000), "the request is over"],
  ])("refuses a bad request (%#)", async (request, message) => {
    expect(await firstReply(properly, request)).toMatchObject({
      refusal: { message: expect.stringContaining(message) },
    });
  });
});
