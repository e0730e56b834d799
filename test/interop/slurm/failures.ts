// A site on Slurm, when it or the controller dies.
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { HOUR, MINUTE } from "../../../wsdl/model/time.js";
import { outputOf, stateOf } from "../../support/grid.js";
import { jobFolder, untilBothSitesAnswer } from "../../support/slurm-grid.js";
import { grid, jobsInSlurm, site, slowly, slurm, submit, untilSlurmHas, wholeSecond } from "./site.js";

describe("after a failure", () => {
  test("of the site, what is its own is matched up or removed, and nothing else is touched", async () => {
    const [directory, start] = [jobFolder(), wholeSecond(HOUR)];
    const kept = await (await site()).reserve({ start, duration: MINUTE, nodeCount: 1 });
    const { name } = (await slurm.reservations())[0]!;
    const mark = name!.replace(/-R\d+-\w+$/, "");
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
