// A site in front of a real Slurm, among that cluster's own users and operators.
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import type { JobDescription } from "../../clients/library/index.js";
import { RemoteGrid } from "../../clients/library/remote-grid.js";
import { Transport } from "../../clients/library/transport.js";
import { diagnose } from "../../services/host/doctor/doctor.js";
import type { PlanView } from "../../wsdl/model/portal.js";
import { DAY, HOUR, MINUTE, SECOND } from "../../wsdl/model/time.js";
import { outputOf, shell, stateOf } from "../support/grid.js";
import { readCredential } from "../support/pki.js";
import { ACCOUNT, jobFolder, slurmGridForFile, untilBothSitesAnswer } from "../support/slurm-grid.js";

const { grid, slurm } = slurmGridForFile([
  "PartitionName=short Nodes=node2 MaxTime=10 DefaultTime=2",
  "PartitionName=staff Nodes=node1 AllowGroups=root",
  "PartitionName=paid Nodes=node1 RootOnly=YES",
]);

const site = () => grid.at("site1");
const submit = async (script: string, more: JobDescription = {}) =>
  (await site()).submit(shell(script, { wallTime: MINUTE, ...more }));
const wholeSecond = (offset: number) => Math.ceil((Date.now() + offset) / SECOND) * SECOND;
const untilSlurmHas = (id: string, state: string) =>
  expect.poll(() => slurm.stateOf(id), { interval: 200 }).toBe(state);
const slowly = <T>(look: () => Promise<T>) => expect.poll(look, { interval: 200 });
const jobsInSlurm = async (key: string) =>
  (await slurm.run("squeue", "-h", "--states=all", "-o", "%A %j"))
    .split("\n")
    .flatMap((line) => (line.includes(key) ? line.split(" ", 1) : []));

/** The site, as its dispatcher calls it for user1. */
function agent() {
  const { certDir, users } = grid.summary;
  const files = {
    certPath: join(grid.folder, "dispatcher/hostcert.pem"),
    keyPath: join(grid.folder, "dispatcher/hostkey.pem"),
  };
  const transport = new Transport(readCredential(files), certDir);
  onTestFinished(() => transport.close());
  return new RemoteGrid({ transport, onBehalfOf: users.user1.subject }, grid.urlOf("site1"));
}

/** Gives the way back. */
function withSetting(name: string, value: unknown) {
  const before = fs.readFileSync(grid.configOf("site1"));
  grid.configure("site1", ["slurm", name], value);
  return () => fs.writeFileSync(grid.configOf("site1"), before);
}

/** For the current test. */
async function restartWith(name: string, value: unknown) {
  const restart = () => grid.stop("site1").then(() => grid.serve("site1"));
  const restore = withSetting(name, value);
  await restart().finally(restore);
  onTestFinished(restart);
}

describe("the cluster", () => {
  test("has Slurm's nodes and partitions, and refuses by name what is Slurm's to do", async () => {
    const admin = await grid.at("site1", "admin");
    expect(await admin.nodes()).toMatchObject([
      { name: "node1", processors: 2, memory: 4096, properties: [], state: "up" },
      { name: "node2", properties: ["fast"] },
    ]);
    const job = await submit("echo $SLURM_JOB_PARTITION", { queue: "short", wallTime: undefined });
    expect([(await job.wait()).nodes, await outputOf(job)]).toEqual([["node2"], "short\n"]);
    await expect(submit("true", { queue: "short", wallTime: HOUR })).rejects.toThrow("at most 10m");
    await expect(submit("true", { queue: "staff" })).rejects.toMatchObject({ kind: "forbidden" });
    await expect(submit("true", { queue: "paid" })).rejects.toThrow("has no queue");
    await expect(submit("true", { project: "x\n--uid=0" })).rejects.toMatchObject({ kind: "unsupported" });
    await expect(admin.setNodeState({ names: ["node1"], state: "down" })).rejects.toThrow("runs on Slurm");
    await expect(admin.reserve({ duration: HOUR, nodeCount: 1, administrative: true })).rejects.toThrow(
      "runs on Slurm",
    );
  });

  test("shows local jobs in its forecast, priced in Slurm's order, whatever they are called", async () => {
    const forged = "x\n999|RUNNING|None|1|0|root|%j|/|batch|(null)|node2||\nReservationName=a StartTime=0 Nodes=node2";
    const hostile = [`--job-name=${forged}`, `--comment=${forged}`, `--chdir=/tmp/${forged}`];
    await untilSlurmHas(await slurm.sbatch("sleep 100", "-n4", "-t10", `--job-name=${forged}`), "RUNNING");
    await slurm.sbatch("true", "-n4", "-t20", "--nice=100", ...hostile);
    await slurm.sbatch("true", "-n4", "-t30", ...hostile);
    await slurm.sbatch("true", "-n4", "-t40", "--hold");
    const slots = async () =>
      (await (await site()).forecast()).slots
        .filter(({ node }) => node === "node2")
        .map(({ start, end, price }) => [Math.round((end - start) / MINUTE), price]);
    await slowly(slots).toEqual([
      [10, undefined],
      [30, 5.5],
      [20, 1],
    ]);
  });

  test("shows each job and reservation once in its plan, and Slurm's own as nobody's", async () => {
    const job = await submit("sleep 100");
    await slowly(() => stateOf(job)).toBe("Active");
    await slurm.sbatch("sleep 100", "-n1", "-t10");
    await (await site()).reserve({ start: Date.now() + HOUR, duration: HOUR, nodeCount: 1, processorsPerNode: 1 });
    const blocks = async () =>
      (JSON.parse((await grid.command(["plan", "--json", "-F", grid.urlOf("site1")])).stdout) as PlanView).blocks
        .flatMap(({ kind, key }) => (kind === "ended" ? [] : `${key ? "own" : "other"} ${kind}`))
        .sort();
    await slowly(blocks).toEqual(["other taken", "own reservation", "own running"]);
  });

  test("is read with the same four commands, however many jobs wait", async () => {
    const binDir = jobFolder();
    const log = join(binDir, "log");
    for (const name of ["squeue", "sinfo", "scontrol", "scancel"])
      fs.writeFileSync(join(binDir, name), `#!/bin/sh\necho ${name} "$@" >>${log}\nexec /usr/bin/${name} "$@"\n`, {
        mode: 0o755,
      });
    await untilSlurmHas(await slurm.sbatch("sleep 100", "-n4", "-t10"), "RUNNING");
    await Promise.all(Array.from({ length: 10 }, () => submit("true")));
    await slowly(() => slurm.liveJobs()).toHaveLength(11);
    await restartWith("binDir", binDir);
    const commands = async () => fs.readFileSync(log, "utf8").trim().split("\n");
    await slowly(async () => (await commands()).length).toBeGreaterThanOrEqual(12);
    expect(new Set(await commands()).size).toBe(4);
  });

  test("keeps clear of an operator's reservations, also of those that repeat", async () => {
    const start = wholeSecond(HOUR);
    await slurm.reserve("every day", "node1", start, start + HOUR, "Flags=DAILY");
    const later = { start: start + 20 * DAY, duration: MINUTE };
    await expect((await site()).reserve({ ...later, nodeCount: 2 })).rejects.toMatchObject({
      kind: "busy",
      earliestStart: later.start + HOUR,
    });
    expect((await (await (await site()).reserve({ ...later, nodeCount: 1 })).status()).nodes).toEqual(["node2"]);
  });

  test("moves a reservation off a node that is drained, and puts back one that is deleted", async () => {
    const reservation = await (await site()).reserve({ start: wholeSecond(HOUR), duration: HOUR, nodeCount: 1 });
    await slurm.run("scontrol", "update", "NodeName=node1", "State=DRAIN", "Reason=a fan | is loud");
    onTestFinished(async () => {
      await slurm.run("scontrol", "update", "NodeName=node1", "State=RESUME");
      await vi.waitFor(async () => expect((await (await site()).nodes())[0]?.state).toBe("up"), 30_000);
    });
    await slowly(() => reservation.status()).toMatchObject({ nodes: ["node2"], degraded: false });
    expect((await (await site()).nodes())[0]).toMatchObject({ state: "drained", note: "a fan | is loud" });

    const [{ name, ...held }] = (await slurm.reservations()) as [{ name: string }];
    await slurm.run("scontrol", "delete", `ReservationName=${name}`);
    await slowly(() => slurm.reservations()).toMatchObject([{ ...held, nodes: "node2" }]);
  });
});

describe("the operator", () => {
  const engineFindings = async () => (await diagnose(grid.configOf("site1"))).filter(({ check }) => check === "engine");

  test("is told by the doctor what is wrong with Slurm", async () => {
    expect(await engineFindings()).toMatchObject([{ status: "warning", mend: "set slurm.overrun to 32s" }]);
    grid.configure("site1", ["slurm", "overrun"], "1m");
    onTestFinished(() => grid.configure("site1", ["slurm", "overrun"], "1s"));
    expect(await engineFindings()).toMatchObject([
      { status: "ok", message: expect.stringMatching(/^Slurm \d.* has 2 nodes/) },
    ]);
    const faults = [
      ["partitions", ["bach"], "Slurm has no partition bach"],
      ["sharedDir", join(grid.folder, "shared"), `other accounts cannot enter ${grid.folder}`],
      ["conf", "/no/slurm.conf", "Slurm cannot be reached: /no/slurm.conf"],
    ] as const;
    for (const [name, value, message] of faults) {
      const restore = withSetting(name, value);
      const findings = await engineFindings().finally(restore);
      expect(findings).toMatchObject([{ status: "problem", message: expect.stringContaining(message) }]);
    }
  });

  test("cannot start the site without the shared folder in which it has unfinished jobs", async () => {
    const job = await submit("sleep 100");
    await slowly(() => stateOf(job)).toBe("Active");
    await grid.stop("site1");
    const restore = withSetting("sharedDir", jobFolder());
    await expect(grid.serve("site1").finally(restore)).rejects.toThrow(
      "site1 has 1 unfinished job and 0 reservations with Slurm and a shared",
    );
    await grid.serve("site1");
    expect(await stateOf(job)).toBe("Active");
  });
});

describe("a reservation", () => {
  test("is Slurm's, of whole nodes and seconds, and no local job takes them until it is cancelled", async () => {
    const start = wholeSecond(30 * SECOND);
    const reservation = await (
      await site()
    ).reserve({ start: start + 400, duration: 20 * SECOND, nodeCount: 2, processorsPerNode: 1 });
    const name = expect.stringMatching(/^gridslot-site1-[0-9a-f]{8}-R\d+-/);
    expect(await slurm.reservations()).toEqual([{ name, start, end: start + 21 * SECOND, nodes: "node[1-2]" }]);
    const beside = { start, duration: SECOND, nodeCount: 1, processorsPerNode: 1 };
    await expect((await site()).reserve(beside)).rejects.toMatchObject({
      kind: "busy",
      earliestStart: start + 21 * SECOND,
    });

    const local = await slurm.sbatch("true", "-t1");
    await slowly(() => slurm.run("squeue", "-h", "-j", local, "-o", "%T %r")).toMatch(/^PENDING (?!None)/);
    await reservation.cancel();
    await untilSlurmHas(local, "COMPLETED");
  });

  test("is refused if Slurm has given the nodes away since the site last looked, even where Slurm would allow it", async () => {
    await restartWith("pollInterval", "1h");
    const [dispatcher, start] = [agent(), wholeSecond(10 * MINUTE)];
    const hold = (partId: string, node: string) =>
      dispatcher.holdPart({
        ...{ partId, start, description: shell("true", { wallTime: MINUTE }) },
        booking: { shares: [{ node, processors: 1 }], duration: 2 * MINUTE, maxCost: 0, commitTimeout: MINUTE },
      });
    await untilSlurmHas(await slurm.sbatch("sleep 100", "-wnode1", "-t60"), "RUNNING");
    await expect(hold("a", "node1")).rejects.toMatchObject({
      kind: "busy",
      message: expect.stringContaining("Slurm refuses"),
    });
    await slurm.reserve("repairs", "node2", start, start + HOUR, "Flags=MAINT");
    await expect(hold("b", "node2")).rejects.toMatchObject({
      kind: "busy",
      message: expect.stringContaining("another reservation"),
    });
    expect([await slurm.reservations(), await (await site()).reservations()]).toMatchObject([
      [{ name: "repairs" }],
      [],
    ]);
  });

  test("of a part starts nothing until it is committed, and may overlap the one that it replaces", async () => {
    const dispatcher = agent();
    const hold = (partId: string, start: number, replaces?: string) =>
      dispatcher.holdPart({
        ...{ partId, start, description: shell("echo $GRIDSLOT_NODE", { wallTime: MINUTE }) },
        booking: {
          shares: [{ node: "node2", processors: 1 }],
          duration: 2 * MINUTE,
          maxCost: 0,
          commitTimeout: MINUTE,
          replaces,
        },
      });
    await hold("late", Date.now() + MINUTE);
    const job = (await site()).job((await hold("early", Date.now(), "late")).jobKey);
    await dispatcher.releasePart("late", true);
    await slowly(() => slurm.reservations()).toHaveLength(1);
    const { name } = (await slurm.reservations())[0]!;
    await expect(slurm.sbatch("true", `--uid=${ACCOUNT}`, `--reservation=${name}`)).rejects.toThrow("Access denied");
    expect(await slurm.liveJobs()).toEqual([]);

    await dispatcher.commitPart("early", false);
    expect([(await job.wait()).exitCode, await outputOf(job)]).toEqual([0, "node2\n"]);
    await slowly(() => slurm.reservations()).toEqual([]);
  });

  test("can be booked right after one whose job has a limit that reaches past its end", async () => {
    const end = wholeSecond(30 * SECOND);
    const { id: reservationId } = await (await (await site()).reserve({ end, nodeCount: 2 })).status();
    const job = await submit("sleep 100", { reservationId, wallTime: undefined });
    await slowly(() => stateOf(job)).toBe("Active");
    expect(await stateOf(await (await site()).reserve({ start: end, duration: MINUTE, nodeCount: 2 }))).toBe(
      "Reserved",
    );
  });
});

describe("a job", () => {
  test("that is cancelled in Slurm fails as cancelled, running or waiting", async () => {
    const [running, waiting] = [await submit("sleep 100", { count: 4 }), await submit("true")];
    await slowly(() => stateOf(running)).toBe("Active");
    await slurm.run("scancel", ...(await jobsInSlurm(waiting.key)), ...(await jobsInSlurm(running.key)));
    const failure = { kind: "cancelled", message: "the job was cancelled in Slurm" };
    expect([(await running.wait()).failure, (await waiting.wait()).failure]).toEqual([failure, failure]);
  });

  test("that sbatch refuses fails with Slurm's words, and one that Slurm holds says so", async () => {
    await slurm.run("scontrol", "update", "PartitionName=short", "ReqResv=YES");
    onTestFinished(async () => void (await slurm.run("scontrol", "update", "PartitionName=short", "ReqResv=NO")));
    const refused = await submit("true", { queue: "short" });
    expect((await refused.wait()).failure).toMatchObject({
      kind: "refused",
      message: expect.stringMatching(/^Slurm refuses: .*denied/),
    });

    await untilSlurmHas(await slurm.sbatch("sleep 100", "-n4", "-t10"), "RUNNING");
    const held = await submit("true");
    await slowly(() => jobsInSlurm(held.key)).toHaveLength(1);
    await slurm.run("scontrol", "hold", ...(await jobsInSlurm(held.key)));
    await slowly(async () => (await held.status()).waitReason).toContain("JobHeldAdmin");
  });

  test("of the dispatcher's gets a node of its own, and as many as there are follow each other", async () => {
    await untilBothSitesAnswer(grid);
    const dispatcher = await grid.at("dispatcher");
    const description = shell("echo $GRIDSLOT_SITE", { filter: "(site=site1)", wallTime: MINUTE, maxMemory: 3000 });
    const jobs = await Promise.all([1, 2, 3, 4].map(() => dispatcher.submit(description)));
    expect(await Promise.all(jobs.map(async (job) => [(await job.wait()).exitCode, await outputOf(job)]))).toEqual(
      Array(4).fill([0, "site1\n"]),
    );
  });

  test("is built, and as an MPI job leaves its nodes to mpirun", async () => {
    const build = jobFolder();
    fs.writeFileSync(
      join(build, "Makefile"),
      "rank:\n\tprintf '#!/bin/sh\\necho $$SLURM_PROCID $$SLURMD_NODENAME\\n' >rank; chmod +x rank\n",
    );
    // A real one would look up the made-up names of the nodes. It finds them as this does, by Slurm's variables.
    const tools = jobFolder();
    fs.writeFileSync(join(tools, "mpirun"), '#!/bin/sh\nexec srun --ntasks="$2" "$3"\n', { mode: 0o755 });
    const environment = { XDG_CACHE_HOME: jobFolder(), PATH: `${tools}:/usr/bin:/bin` };
    const job = await submit("", { executable: "rank", arguments: [], build, environment, jobType: "mpi", count: 4 });
    expect((await job.wait()).exitCode).toBe(0);
    expect((await outputOf(job)).trim().split("\n").sort()).toEqual(["0 node1", "1 node1", "2 node2", "3 node2"]);
  });

  test("is co-allocated with an embedded site while local jobs wait, and starts in its window", async () => {
    const running = await slurm.sbatch("sleep 100", "-wnode1", "-n2", "-t60");
    await untilSlurmHas(running, "RUNNING");
    const queued = [await slurm.sbatch("true", "-n4", "-t60"), await slurm.sbatch("true", "-n3", "-t60")];
    await slowly(async () => (await (await site()).forecast()).slots.filter(({ price }) => price).length).toBe(4);
    await untilBothSitesAnswer(grid);

    const script = "echo $GRIDSLOT_RANK $GRIDSLOT_SITE:$GRIDSLOT_NODE $(date +%s%3N) $GRIDSLOT_HOSTS";
    const job = await (
      await grid.at("dispatcher")
    ).submit(shell(script, { count: 6, coallocate: true, wallTime: MINUTE }));
    const { exitCode, plan } = await job.wait();
    const lines = (await outputOf(job))
      .trim()
      .split("\n")
      .sort()
      .map((line) => line.split(" "));
    const hosts = ["site1:node2", "site2:node1", "site2:node2"];
    expect([exitCode, lines.map(([rank, host, , ...all]) => [rank, host, all])]).toEqual([
      0,
      [0, 1, 2, 3, 4, 5].map((rank) => [`${rank}`, hosts[rank >> 1], hosts]),
    ]);
    for (const [, , began] of lines)
      expect(Number(began) - plan!.start!).toSatisfy((late: number) => late >= 0 && late <= 10 * SECOND);
    expect(await Promise.all([running, ...queued].map(slurm.stateOf))).toEqual(["RUNNING", "PENDING", "PENDING"]);
    await slowly(() => slurm.reservations()).toEqual([]);
  });
});

describe("after a failure", () => {
  test("of the site, what is its own is matched up or removed, and nothing else is touched", async () => {
    const [directory, start] = [jobFolder(), wholeSecond(HOUR)];
    const kept = await (await site()).reserve({ start, duration: MINUTE, nodeCount: 1 });
    const { name } = (await slurm.reservations())[0]!;
    const mark = name.replace(/-R\d+-\w+$/, "");
    const blocker = await slurm.sbatch("sleep 100", "-n4", "-t10");
    await untilSlurmHas(blocker, "RUNNING");
    const job = await submit("echo ran >>runs", { directory });
    const planFile = join(slurm.folder, "shared", mark, job.key, "plan");
    await slowly(async () => fs.existsSync(planFile) && fs.readFileSync(planFile, "utf8")).toContain("slurmId");
    const submitted = await jobsInSlurm(job.key);
    await grid.stop("site1", "SIGKILL");

    // As if it had died before it could note Slurm's answers.
    fs.writeFileSync(planFile, fs.readFileSync(planFile, "utf8").replace(/,"slurmId":"\d+"/, ""));
    await slurm.reserve(`${mark}-R999-abcd`, "node1", start + HOUR, start + 2 * HOUR);
    await slurm.reserve("gridslot-site1-00000000-R1-abcd", "node2", start + HOUR, start + 2 * HOUR);
    const impostor = await slurm.sbatch("true", "--hold", `--job-name=${mark}-${job.key}`);
    await grid.serve("site1");
    await slowly(async () => (await slurm.reservations()).map((it) => it.name)).toEqual([
      name,
      "gridslot-site1-00000000-R1-abcd",
    ]);
    await slurm.run("scancel", blocker);
    expect([(await job.wait()).exitCode, fs.readFileSync(join(directory, "runs"), "utf8")]).toEqual([0, "ran\n"]);
    expect((await jobsInSlurm(job.key)).sort()).toEqual([...submitted, impostor].sort());
    await job.destroy();
    await slowly(async () => fs.existsSync(planFile)).toBe(false);
    expect([await slurm.stateOf(impostor), await stateOf(kept)]).toEqual(["PENDING", "Reserved"]);
  });

  test("of the controller, the site is unavailable, no job fails, and what was cancelled meanwhile never runs", async () => {
    const directory = jobFolder();
    const running = await submit("until [ -e go ]; do sleep 0.05; done; exit 7", {
      directory,
      count: 4,
      jobType: "single",
    });
    await slowly(() => stateOf(running)).toBe("Active");
    const [waiting, cancelled] = [
      await submit("echo waiting >>ran", { directory }),
      await submit("echo cancelled >>ran", { directory }),
    ];
    await slowly(() => jobsInSlurm(cancelled.key)).toHaveLength(1);
    await slurm.stopController();

    const unavailable = { kind: "unavailable", message: expect.stringContaining("Slurm does not answer") };
    await slowly(async () => (await site()).forecast().catch((error: unknown) => error)).toMatchObject(unavailable);
    await expect(submit("true")).rejects.toMatchObject(unavailable);
    await expect((await site()).reserve({ duration: MINUTE, nodeCount: 1 })).rejects.toMatchObject(unavailable);
    await slowly(async () => (await (await grid.at("dispatcher")).sites())[0]?.problem).toContain(
      "Slurm does not answer",
    );
    await cancelled.cancel();
    await grid.stop("site1");
    await grid.serve("site1");
    expect([await stateOf(running), await stateOf(waiting)]).toEqual(["Active", "Pending"]);

    await slurm.startController();
    fs.writeFileSync(join(directory, "go"), "");
    expect([(await running.wait()).exitCode, (await waiting.wait()).exitCode]).toEqual([7, 0]);
    await slowly(() => slurm.liveJobs()).toEqual([]);
    expect(fs.readFileSync(join(directory, "ran"), "utf8")).toBe("waiting\n");
    await untilBothSitesAnswer(grid);
  });

  test("of both, in which Slurm has forgotten a job, that still has its exit code", async () => {
    const directory = jobFolder();
    const job = await submit("until [ -e go ]; do sleep 0.05; done; echo done; exit 9", { directory });
    await slowly(() => stateOf(job)).toBe("Active");
    const [id] = await jobsInSlurm(job.key);
    await grid.stop("site1", "SIGKILL");
    fs.writeFileSync(join(directory, "go"), "");
    await untilSlurmHas(id!, "FAILED");
    await slurm.stopController("SIGKILL");
    await slurm.startController("-c");
    expect(await jobsInSlurm(job.key)).toEqual([]);
    await grid.serve("site1");
    expect([await job.wait(), await outputOf(job)]).toMatchObject([{ state: "Done", exitCode: 9 }, "done\n"]);
  });
});
