import { hasEnded, type JobStatus } from "../../wsdl/model/job.js";
import { holdsResources, type ReservationStatus } from "../../wsdl/model/reservation.js";
import { SECOND } from "../../wsdl/model/time.js";
import type { Grid } from "./grid.js";
import { FAR_AHEAD, type JobPromise, type Users } from "./users.js";

const KEPT = "nothing acknowledged is lost";
const TOGETHER = "a co-allocation commits everywhere or nowhere";
const SUMS = "budgets add up";

export const BUDGETS = { "/O=gridslot": 12, "/O=gridslot/CN=user1": 7 };

/** Compares what users were told with what the services say, and with what has really run. */
export class Promises {
  /** The names of the jobs that a site has recorded as started. */
  readonly recordedStarts = new Set<string>();
  private readonly endings = new Map<JobPromise, JobStatus>();

  constructor(
    private readonly grid: Grid,
    private readonly users: Users,
  ) {}

  /** At any moment. Gives the jobs that are still to end. */
  check() {
    const { world, dispatcher } = this.grid;
    for (const { name, available } of dispatcher.service?.budgets!.list() ?? [])
      world.require(available >= 0, SUMS, () => `${name} has ${available} left`);
    for (const { at, key, booked } of this.users.reservations) {
      if (!booked || !at.service || booked.end! <= world.now()) continue;
      const now = at.service.reservations.find(key);
      const stands =
        now && ["Reserved", "Active"].includes(now.state) && now.start! <= booked.start! && now.end! >= booked.end!;
      world.require(stands, KEPT, () => `${booked.id} is ${JSON.stringify(now)}`);
    }
    return this.users.jobs.filter((promise) => !this.hasEnded(promise));
  }

  /** Once all has ended. Without faults, every job that is wanted must have got through. */
  checkOutcomes(hadFaults: boolean) {
    const { world, dispatcher, runsOf, settings } = this.grid;
    const { jobs } = this.users;
    world.require(new Set(jobs.map(({ id }) => id)).size === jobs.length, KEPT, () => "two jobs have one id");
    for (const [{ name, description, isUnwanted }, { state, failure }] of this.endings) {
      world.count(`jobs ${state}`);
      // All that is asked for can be had, so what was accepted has no cause to be refused later.
      const isRefused = failure?.kind === "refused" && !description.reservationId && !/^job \d/.test(failure.message);
      world.require(!isRefused, KEPT, () => `${name} is refused after all: ${failure?.message}`);
      const mayFail = hadFaults || isUnwanted || description.reservationId !== undefined;
      world.require(state === "Done" || mayFail, KEPT, () => `${name} has failed: ${failure?.message}`);
      for (const { arguments: [own = ""] = [], count = 1 } of state === "Done"
        ? (description.subJobs ?? [description])
        : []) {
        const done = runsOf(own).flatMap(({ isComplete, launch }) => (isComplete ? launch.processes : []));
        world.require(
          done.length >= count,
          KEPT,
          () => `${own} is Done, and ${done.length} of ${count} processes were`,
        );
      }
    }
    for (const { name, spent, held } of dispatcher.service!.budgets!.list()) {
      const started = jobs.filter((it) => it.owner.startsWith(name) && runsOf(it.name).length > 0);
      const sumOf = (some: JobPromise[]) => some.reduce((sum, { description }) => sum + (description.payment ?? 0), 0);
      // A start is charged once the site has recorded it, and is free if the site was given up before it could tell.
      const least = sumOf(
        started.filter((it) => settings.lostAfter > 60 * SECOND || this.endings.get(it)?.state === "Done"),
      );
      const most = sumOf(
        jobs.filter((it) => it.owner.startsWith(name) && (started.includes(it) || this.recordedStarts.has(it.name))),
      );
      const isRight = held === 0 && least <= spent && spent <= most;
      world.require(isRight, SUMS, () => `${name} has ${held} held and ${spent} spent, not ${least} to ${most}`);
    }
  }

  /** Once all have had time to talk, the sites have booked just what the dispatcher shows. */
  checkAgreement() {
    const { world, dispatcher, sites } = this.grid;
    const later = world.now() + FAR_AHEAD / 2;
    const spansOf = (all: ReservationStatus[]) =>
      all
        .filter(({ state, start = 0 }) => holdsResources(state) && start > later)
        .flatMap(({ site, nodes, start, end }) =>
          nodes.map((node) => `${node.includes(":") ? node : `${site}:${node}`} ${start}-${end}`),
        )
        .sort()
        .join(", ");
    const local = new Set(this.users.reservations.flatMap(({ at, key }) => (at === dispatcher ? [] : key)));
    const shown = spansOf(dispatcher.service!.reservations.all());
    const booked = spansOf(
      sites.flatMap(({ service }) => service!.reservations.all().filter(({ key }) => !local.has(key))),
    );
    world.require(shown === booked, TOGETHER, () => `the dispatcher shows [${shown}], and the sites have [${booked}]`);
  }

  private hasEnded(promise: JobPromise) {
    const { world } = this.grid;
    const { at, key, id, name, mayBeDestroyed } = promise;
    if (!at.service) return false;
    const [status, ending] = [at.service.jobs.find(key), this.endings.get(promise)];
    world.require(status ? status.id === id : mayBeDestroyed, KEPT, () => `${name} is gone`);
    if (!status) return true;
    const { state } = status;
    world.require(!ending || ending.state === state, KEPT, () => `${name} was ${ending?.state}, and is ${state}`);
    if (hasEnded(state)) this.endings.set(promise, status);
    return hasEnded(state);
  }
}
