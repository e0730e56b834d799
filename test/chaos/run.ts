import type { GridJob } from "../../services/dispatcher/records.js";
import type { JobRecord, ReservationRecord } from "../../services/scheduler/records.js";
import { holdsResources } from "../../wsdl/model/reservation.js";
import { MINUTE, SECOND } from "../../wsdl/model/time.js";
import { Dice } from "./dice.js";
import { planFaults } from "./faults.js";
import { Grid } from "./grid.js";
import { BUDGETS, Promises } from "./promises.js";
import { RunInvariants } from "./run-invariants.js";
import { SiteInvariants } from "./site-invariants.js";
import { Users } from "./users.js";
import { World } from "./world.js";

const WORK_PERIOD = 25 * SECOND;
const FAULT_PERIOD = 50 * SECOND;
/** Longer than any call may hang. */
const TIME_TO_TALK = 100 * SECOND;
const PATIENCE = 20 * MINUTE;

export interface Outcome {
  readonly violation: string | undefined;
  readonly digest: string;
  readonly counts: Record<string, number>;
}

/** One grid's life: users work while things fail, the faults cease, and all must come to an end. */
export async function runSeed(seed: number, print?: (line: string) => void): Promise<Outcome> {
  const world = new World(new Dice(seed), print);
  await world.dice.makingKeys(() => world.run(story(new Grid(world))));
  return { violation: world.violation, digest: world.digest(), counts: world.counts };
}

async function story(grid: Grid) {
  const { world, members, dispatcher } = grid;
  const users = new Users(grid);
  const promises = watch(grid, users);
  for (const member of members) await member.start();
  for (const [name, amount] of Object.entries(BUDGETS)) await dispatcher.service!.budgets!.set({ name, amount });

  const hadFaults = planFaults(grid, FAULT_PERIOD);
  let isWorking = true;
  const working = Promise.all([users.work(WORK_PERIOD), world.sleep(FAULT_PERIOD)]).finally(() => (isWorking = false));
  working.catch(() => undefined);
  await until(world, "every job reaches a final state", () => [
    ...promises.check().map(({ name, at, key }) => `${name} (${at.service?.jobs.find(key)?.waitReason})`),
    ...(isWorking ? ["a request"] : []),
    ...members.flatMap((member) => (member.wasCalmFor(TIME_TO_TALK) ? [] : member.name)),
  ]);
  await working;
  promises.checkAgreement();

  for (const promise of users.jobs) promise.mayBeDestroyed = true;
  for (const { at, key } of users.jobs) await users.insist(at, ({ jobs }) => jobs.destroy(key));
  for (const promise of users.reservations) {
    promise.booked = undefined;
    await users.insist(promise.at, ({ reservations }) => reservations.destroy(promise.key));
  }
  await until(world, "nothing is left behind", () => leftovers(grid));
  promises.checkOutcomes(hadFaults);
}

async function until(world: World, invariant: string, outstanding: () => string[]) {
  const deadline = world.now() + PATIENCE;
  for (let left = outstanding(); left.length > 0; left = outstanding()) {
    world.require(world.now() < deadline, invariant, () => `there is still ${left.join(", ")}`);
    await world.sleep(5 * SECOND);
  }
}

function leftovers({ world, sites, dispatcher }: Grid) {
  return [
    ...["jobs", "multi-jobs"].flatMap((name) => dispatcher.disk.read<GridJob>(name).map(({ id }) => id)),
    ...sites.flatMap(({ disk, machine, service }) => [
      ...disk.read<JobRecord>("jobs").flatMap(({ id, endedAt }) => (endedAt === undefined ? id : [])),
      ...disk.read<ReservationRecord>("reservations").flatMap(({ key, id, state, commitBy = Infinity }) => {
        // A hold whose write failed, and is on the disk all the same, is closed only by the next start.
        const isLapsedStray = commitBy <= world.now() && service && !service.reservations.find(key);
        return holdsResources(state) && !isLapsedStray ? id! : [];
      }),
      ...machine.runs.flatMap(({ name, endedAt }) => (endedAt === undefined ? `a process of ${name}` : [])),
    ]),
  ];
}

function watch(grid: Grid, users: Users) {
  const { world, sites, dispatcher, members } = grid;
  const [promises, runs] = [new Promises(grid, users), new RunInvariants(grid, users)];
  const ofSites = sites.map((site) => {
    const invariants = new SiteInvariants(world, site);
    site.disk.onWrite = (collection, document) => {
      if (collection === "reservations") invariants.afterWrite(document as ReservationRecord);
      if (collection !== "jobs") return;
      const job = document as JobRecord;
      runs.afterSiteWrite(job);
      if (job.run) promises.recordedStarts.add(job.description.arguments![0]!);
    };
    site.machine.onStart = (run) => {
      const job = site.disk.get<JobRecord>("jobs", run.launch.key);
      world.require(job?.run, "a job runs at most once", () => `${run.name} starts before that is written`);
      if (!job?.run) return;
      invariants.afterStart(job);
      runs.afterStart(site, job, run);
    };
    return invariants;
  });
  dispatcher.disk.onWrite = (collection, job) => collection === "jobs" && runs.afterDispatcherWrite(job as GridJob);
  for (const member of members) member.onStarted = () => promises.check();
  world.afterEachEvent = () => ofSites.forEach((it) => it.afterEvent());
  return promises;
}
