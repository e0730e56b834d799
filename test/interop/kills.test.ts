import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test, vi } from "vitest";
import type { JobDescription, JobStatus, ReservationStatus } from "../../clients/library/index.js";
import { Refusal } from "../../wsdl/model/errors.js";
import { HOUR, MINUTE } from "../../wsdl/model/time.js";
import { Dice } from "../chaos/dice.js";
import { TestGrid } from "../support/grid.js";
import { postgresForFile } from "../support/postgres.js";
import { removeFolder } from "../support/scratch.js";
import { tally } from "../support/tally.js";

const ROUNDS = Number(process.env.KILL_ROUNDS ?? 3);
const PATIENCE = (3 + ROUNDS / 4) * MINUTE;
const MEMBERS = ["site1", "dispatcher", "site2"];
const BUDGET = 100_000;

const postgres = postgresForFile();
const eventually = <T>(attempt: () => Promise<T>) => vi.waitFor(attempt, { timeout: MINUTE, interval: 200 });

async function gridOn(store: string) {
  const grid = new TestGrid();
  onTestFinished(() => grid.remove());
  await grid.up(..."--port 0 --sites 2 --nodes 1 --cpus 2".split(" "));
  await grid.stop("up");
  grid.configure("dispatcher", ["planning"], { deliveryTime: "1s", maxReplans: 0 });
  const url = store === "PostgreSQL" && (await postgres.newDatabase());
  for (const name of url ? MEMBERS : []) {
    removeFolder(join(grid.folder, name, "state"));
    grid.configure(name, ["store"], url);
  }
  await Promise.all(MEMBERS.map((name) => grid.serve(name)));
  return grid;
}

test.each(["files", "PostgreSQL"])(
  `${ROUNDS} rounds of kill -9 under load lose nothing, and run and book nothing twice, with %s`,
  { timeout: PATIENCE },
  async (store) => {
    const [grid, dice, { job, runs }] = [await gridOn(store), new Dice(1), tally()];
    const admin = await grid.at("dispatcher", "admin");
    await admin.setBudget({ name: grid.summary.users.user1.subject, amount: BUDGET, period: 24 * HOUR });
    const jobs: { name: string; at: string; status: JobStatus }[] = [];
    const promised: { at: string; status: ReservationStatus }[] = [];
    let isOver = false;
    onTestFinished(() => void (isOver = true));

    const submitter = async (prefix: string, at: string, more: JobDescription) => {
      for (let count = 0; !isOver; count++) {
        const [name, service] = [`${prefix}${count}`, await grid.at(at)];
        const description = { ...job(`${name}.$GRIDSLOT_RANK`, "sleep 0.2"), ...more };
        const submitted = await eventually(() => service.submit(description, { submissionId: name }));
        // A split job may get no quiet moment until the killing stops.
        const status = await vi.waitFor(() => submitted.wait(), { timeout: PATIENCE, interval: 200 });
        jobs.push({ name, at, status });
      }
    };
    // Four requests want each hour, and each site has one to give.
    const firstHour = Date.now() + 24 * HOUR;
    let tries = 0;
    const reserver = async (at: string) => {
      for (; !isOver; await sleep(1000)) {
        const start = firstHour + Math.floor(tries++ / 4) * HOUR;
        try {
          const reservation = await (await grid.at(at)).createReservation({ nodeCount: 1, start, duration: HOUR });
          promised.push({ at, status: await reservation.reserve() });
        } catch (error) {
          if (!(error instanceof Refusal) || !["busy", "unavailable"].includes(error.kind)) throw error;
        }
      }
    };
    const load = Promise.all([
      submitter("local", "site1", {}),
      submitter("paid", "dispatcher", { payment: 2 }),
      submitter("split", "dispatcher", { payment: 3, count: 3, coallocate: true }),
      ...["site1", "dispatcher"].map(reserver),
    ]);

    for (let round = 0; round < ROUNDS; round++) {
      const [victim, before] = [MEMBERS[round % MEMBERS.length]!, runs().length];
      await Promise.race([load, expect.poll(() => runs().length, { timeout: MINUTE }).toBeGreaterThan(before)]);
      await sleep(dice.between(0, 1200));
      await grid.stop(victim, "SIGKILL");
      await grid.serve(victim);
    }
    isOver = true;
    const unfinished = async () => (await admin.jobs()).filter(({ endedAt }) => endedAt === undefined);
    await expect.poll(unfinished, { timeout: 2 * MINUTE, interval: 1000 }).toEqual([]);
    await load;

    expect(runs()).toEqual([...new Set(runs())]);
    for (const { name, at, status } of jobs) {
      const { id, state, description } = status;
      expect(await (await grid.at(at)).jobs({ submissionId: name })).toMatchObject([{ id, state }]);
      // Without replans, a split job fails if a site is dead at its start.
      if (!description.coallocate) expect(status).toMatchObject({ state: "Done", exitCode: 0 });
      if (state === "Done")
        expect(runs().filter((it) => it.startsWith(`${name}.`))).toHaveLength(description.count ?? 1);
    }
    expect(new Set(jobs.map(({ status }) => status.id)).size).toBe(jobs.length);
    for (const { at, status } of promised) {
      const { key, id, start, nodes } = status;
      expect(await (await grid.at(at)).reservation(key).status()).toMatchObject({
        id,
        start,
        nodes,
        state: "Reserved",
      });
    }
    for (const site of ["site1", "site2"]) {
      const all = await (await grid.at(site)).reservations();
      const starts = all.flatMap(({ state, start = 0 }) => (state === "Reserved" && start >= firstHour ? start : []));
      expect(starts).toEqual([...new Set(starts)]);
    }
    const started = jobs.filter(({ status }) => status.startedAt !== undefined);
    const spent = started.reduce((sum, { status }) => sum + (status.description.payment ?? 0), 0);
    expect(await admin.budgets()).toMatchObject([{ spent, held: 0, available: BUDGET - spent }]);
    expect(Math.min(spent, promised.length)).toBeGreaterThan(0);
    const failed = jobs.filter(({ status }) => status.state === "Failed").length;
    console.info(`${store}: ${jobs.length} jobs, of which ${failed} failed; ${promised.length} reservations`);
  },
);
