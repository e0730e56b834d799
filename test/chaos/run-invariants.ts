import type { GridJob, Placement } from "../../services/dispatcher/records.js";
import type { JobRecord } from "../../services/scheduler/records.js";
import { SECOND } from "../../wsdl/model/time.js";
import type { Grid, SiteMember } from "./grid.js";
import type { Run } from "./machine.js";
import type { Users } from "./users.js";

const ONCE = "a job runs at most once";
const TOGETHER = "a co-allocation commits everywhere or nowhere";
/** After a fault, the dispatcher needs up to this long to be in touch with a site again. */
const RECOVERY = 32 * SECOND;

/** Judges each start of a process, by what has been on the disks. */
export class RunInvariants {
  /** By the ids of their parts. */
  private readonly decisions = new Map<string, { placement: Placement; replans: number }>();
  private readonly committed = new Set<string>();
  private readonly attempts = new Map<string, { id: string; replans: number; size: number; runs: Run[] }[]>();

  constructor(
    private readonly grid: Grid,
    private readonly users: Users,
  ) {}

  afterDispatcherWrite({ placement, replans }: GridJob) {
    if (placement && placement.phase !== "holding")
      for (const { id } of placement.parts) this.decisions.set(id, { placement, replans });
  }

  afterSiteWrite({ part, submissionId = "" }: JobRecord) {
    if (part?.committed) this.committed.add(submissionId);
  }

  afterStart(site: SiteMember, job: JobRecord, run: Run) {
    const { world, dispatcher, settings } = this.grid;
    const { name } = run;
    const decision = this.decisions.get(job.submissionId ?? "");
    world.require(!job.part || decision, TOGETHER, () => `a part of ${name} starts, and nothing was decided`);
    const ids = decision?.placement.parts.map(({ id }) => id) ?? [job.key];

    // No protocol can call off a part at a site that it cannot reach.
    const couldBeCalledOff = site.wasCalmFor(RECOVERY) && dispatcher.wasCalmFor(RECOVERY);
    if (ids.length > 1) world.count("parts of split jobs");
    if (ids.length > 1 && !ids.every((id) => this.committed.has(id))) {
      world.count("parts that started alone");
      world.require(
        !couldBeCalledOff,
        TOGETHER,
        () => `${name} starts at ${site.name}, and is not committed elsewhere`,
      );
    }

    const attempts = this.attempts.get(name) ?? [];
    this.attempts.set(name, attempts);
    const replans = decision?.replans ?? 0;
    if (!attempts.some(({ id }) => id === ids[0])) {
      for (const earlier of attempts) {
        const wasSeenToEnd = earlier.runs.filter((it) => it.isComplete).length === earlier.size;
        const mayBeLost = !wasSeenToEnd || settings.lostAfter < RECOVERY;
        const isReplanned = earlier.replans < replans && replans <= settings.maxReplans;
        world.require(isReplanned && mayBeLost, ONCE, () => `${name} starts again`);
        world.require(
          earlier.runs.every((it) => it.endedAt !== undefined),
          ONCE,
          () => `${name} still runs elsewhere`,
        );
        world.count("second runs of lost jobs");
      }
      attempts.push({ id: ids[0]!, replans, size: ids.length, runs: [] });
    }
    const { runs, size } = attempts.find(({ id }) => id === ids[0])!;
    world.require(runs.push(run) <= size, ONCE, () => `${name} is launched again at ${site.name}`);
    const lag = run.startedAt - runs[0]!.startedAt;
    world.require(lag <= 2 * SECOND, TOGETHER, () => `a part of ${name} starts ${lag} ms after another`);

    const { cancelledAt = Infinity, at } = this.users.jobs.find((it) => it.name === name) ?? {};
    const isKnownHere = at === site || couldBeCalledOff;
    const isLate = isKnownHere && run.startedAt > cancelledAt + (at === site ? 0 : 15 * SECOND);
    world.require(!isLate, "a cancelled job does not start", () => `${name} starts at ${site.name}`);
  }
}
