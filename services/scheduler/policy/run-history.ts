import type { Duration } from "../../../wsdl/model/time.js";

const REMEMBERED_RUNS = 2;

/** How long each user's latest jobs really ran. */
export class RunHistory {
  private readonly runs = new Map<string, readonly Duration[]>();

  record(user: string, runTime: Duration): void {
    this.runs.set(user, [...(this.runs.get(user) ?? []), runTime].slice(-REMEMBERED_RUNS));
  }

  predict(user: string, wallTime: Duration): Duration {
    const runs = this.runs.get(user);
    return runs ? Math.min(wallTime, runs.reduce((sum, run) => sum + run, 0) / runs.length) : wallTime;
  }
}
