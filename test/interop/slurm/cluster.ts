// What a site makes of Slurm's nodes, partitions and own work, and what it tells its operator.
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { diagnose } from "../../../services/host/doctor/doctor.js";
import type { PlanView } from "../../../wsdl/model/portal.js";
import { DAY, HOUR, MINUTE } from "../../../wsdl/model/time.js";
import { outputOf, stateOf } from "../../support/grid.js";
import { jobFolder } from "../../support/slurm-grid.js";
import { grid, restartWith, site, slowly, slurm, submit, untilSlurmHas, wholeSecond, withSetting } from "./site.js";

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

    const { name, ...held } = (await slurm.reservations())[0]!;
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
