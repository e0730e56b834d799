import { messageOf, Refusal } from "../../../wsdl/model/errors.js";
import type { Log } from "../../runtime/log.js";
import type { Accounts } from "../accounts.js";
import type { Holds } from "./holds.js";
import type { Run } from "./run.js";
import type { Runs } from "./runs.js";
import type { SlurmState } from "./state.js";
import type { SlurmTools } from "./tools.js";
import type { Watcher } from "./watcher.js";

interface Parts {
  readonly tools: SlurmTools;
  readonly accounts: Accounts;
  readonly runs: Runs;
  readonly holds: Holds;
  readonly watcher: Watcher;
  readonly state: () => SlurmState | undefined;
  readonly log: Log;
}

/** Calls sbatch for one job after the other, which keeps their order. Promised starts come first. */
export class Submitter {
  private working: Promise<void> | undefined;
  private isClosed = false;

  constructor(private readonly parts: Parts) {}

  wake(): void {
    if (!this.working && this.nextRun()) this.working = this.work();
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.working;
  }

  private nextRun(): Run | undefined {
    const { runs, watcher } = this.parts;
    if (this.isClosed || watcher.problem) return undefined;
    const due = runs.all().filter(({ isToSubmit, progress }) => isToSubmit && progress.kind === "queued");
    return due.find(({ plan }) => plan.hold !== undefined) ?? due[0];
  }

  private async work(): Promise<void> {
    const { watcher, log } = this.parts;
    for (let run = this.nextRun(); run; run = this.nextRun()) {
      [run.isToSubmit, run.refusal, run.firstTellingLook] = [false, undefined, Infinity];
      await this.submit(run).catch((error: unknown) =>
        log.warn(`run ${run.key} is submitted again: ${messageOf(error)}`),
      );
      // Whatever sbatch has said, only a look can tell that Slurm does not have the job.
      run.firstTellingLook = watcher.count + 1;
    }
    this.working = undefined;
  }

  private async submit(run: Run): Promise<void> {
    const { tools, accounts, watcher } = this.parts;
    const { plan } = run;
    const options = plan.hold === undefined ? [] : [`--reservation=${await this.admitted(run, plan.hold)}`];
    try {
      const answer = await tools.runAs(await accounts.permitted(plan.account), [
        "sbatch",
        ...options,
        ...plan.arguments,
      ]);
      watcher.hurry();
      await run.amend({ slurmId: /^\d+/m.exec(answer)?.[0] });
    } catch (error) {
      if (!(error instanceof Refusal) || error.kind === "unavailable") throw error;
      run.refusal = error.message;
      watcher.hurry();
    }
  }

  /** Gives the name of the reservation. */
  private async admitted({ plan }: Run, hold: number): Promise<string> {
    const { holds } = this.parts;
    const state = this.parts.state();
    const reservation = state && holds.current(hold, state);
    if (!reservation) throw new Error("Slurm does not have its reservation");
    await holds.admit(reservation, plan.account, plan.limit, state);
    return reservation.name;
  }
}
