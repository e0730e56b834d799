// A site's reservations, as Slurm keeps them.
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { RemoteGrid } from "../../../clients/library/remote-grid.js";
import { Transport } from "../../../clients/library/transport.js";
import { HOUR, MINUTE, SECOND } from "../../../wsdl/model/time.js";
import { outputOf, shell, stateOf } from "../../support/grid.js";
import { readCredential } from "../../support/pki.js";
import { ACCOUNT } from "../../support/slurm-grid.js";
import { grid, restartWith, site, slowly, slurm, submit, untilSlurmHas, wholeSecond } from "./site.js";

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
