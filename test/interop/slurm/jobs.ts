// A site's jobs, in what is particular to Slurm. The rest is in ../engine-contract.test.ts.
import * as fs from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { MINUTE, SECOND } from "../../../wsdl/model/time.js";
import { outputOf, shell, stateOf } from "../../support/grid.js";
import { jobFolder, untilBothSitesAnswer } from "../../support/slurm-grid.js";
import { grid, jobsInSlurm, site, slowly, slurm, submit, untilSlurmHas } from "./site.js";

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
