import type { Executor, Launch, RunOutcome } from "../../services/scheduler/executor.js";
import type { Stager } from "../../services/scheduler/stager.js";
import type { JobFailure } from "../../wsdl/model/job-failure.js";
import { FakeExecutor, FakeStager } from "../support/fakes.js";
import type { Life } from "./life.js";
import type { World } from "./world.js";

/** A job's processes. Their arguments are the job's name, and for how long they work. */
export interface Run {
  readonly name: string;
  readonly launch: Launch;
  readonly startedAt: number;
  endedAt?: number;
  /** It did all of its work, and was not told to stop. A site cannot tell an exit after that from an answer to it. */
  isComplete?: true;
}

interface Claim {
  readonly outcome: Promise<RunOutcome>;
  readonly stop?: (exitCode: number) => void;
}

const failed = (kind: JobFailure["kind"]): RunOutcome => ({ kind: "failed", failure: { kind, message: kind } });

/** A site's processes, which go on while its service is dead. It keeps the contract of `Executor`, and no more. */
export class Machine {
  readonly runs: Run[] = [];
  onStart: (run: Run) => void = () => {};
  private readonly claims = new Map<string, Claim>();

  constructor(private readonly world: World) {}

  executorFor(life: Life): Executor {
    const { claims } = this;
    return Object.assign(new FakeExecutor(), {
      run: async (launch: Launch) => {
        await life.act(1);
        if (!claims.has(launch.key)) claims.set(launch.key, this.start(launch, life.name));
        const outcome = await claims.get(launch.key)!.outcome;
        return life.act().then(() => outcome);
      },
      async signal(key: string, signal: string) {
        await life.act(1);
        if (!claims.has(key)) claims.set(key, { outcome: Promise.resolve(failed("cancelled")) });
        claims.get(key)!.stop?.(signal === "SIGTERM" ? 143 : 137);
      },
      discard: (key: string) => life.act().then(() => void claims.delete(key)),
    });
  }

  stagerFor(life: Life): Stager {
    return Object.assign(new FakeStager(), { before: () => life.act(this.world.dice.between(1, 1500)) });
  }

  private start(launch: Launch, site: string): Claim {
    const { world } = this;
    if (world.now() > (launch.startBy ?? Infinity)) return { outcome: Promise.resolve(failed("reservation")) };
    const run: Run = { name: launch.arguments[0]!, launch, startedAt: world.now() };
    this.runs.push(run);
    world.note(`${site} starts ${run.name} as ${launch.key}`);
    world.count("runs");
    this.onStart(run);

    let resolve!: (outcome: RunOutcome) => void;
    const outcome = new Promise<RunOutcome>((it) => (resolve = it));
    const end = (how: RunOutcome, isComplete?: true) => {
      if (run.endedAt !== undefined) return;
      Object.assign(run, { endedAt: world.now(), isComplete });
      world.note(`at ${site}, ${run.name} ${isComplete ? "ends" : "is killed"}`);
      resolve(how.kind === "exited" ? { ...how, endedAt: run.endedAt } : how);
    };
    let wasStopped = false;
    world.after(Number(launch.arguments[1]), () => end({ kind: "exited", exitCode: 0 }, !wasStopped || undefined));
    if (launch.deadline) world.at(launch.deadline, () => end(failed("wallTime")));
    return {
      outcome,
      stop(exitCode) {
        wasStopped = true;
        world.after(exitCode === 137 ? 0 : 200, () => end({ kind: "exited", exitCode }));
      },
    };
  }
}
