import { SECOND, type Duration } from "../../../wsdl/model/time.js";

const REMEMBERED_RUNS = 8;
/** A job that dies at once says little about the next, and a geometric mean would make much of it. */
const SHORTEST_RUN = 10 * SECOND;

/** How much of their wall time each user's latest jobs really took. */
export class RunHistory {
  private readonly users = new Map<string, { fractions: readonly number[]; typical: number }>();

  record(user: string, runTime: Duration, wallTime: Duration): void {
    const fraction = Math.min(1, Math.max(runTime, SHORTEST_RUN) / wallTime);
    const fractions = [...(this.users.get(user)?.fractions ?? []), fraction].slice(-REMEMBERED_RUNS);
    const typical = fractions.reduce((product, it) => product * it, 1) ** (1 / fractions.length);
    this.users.set(user, { fractions, typical });
  }

  /** For ordering only. Room is always planned by the wall time. */
  predict(user: string, wallTime: Duration): Duration {
    return Math.max(SHORTEST_RUN, wallTime * (this.users.get(user)?.typical ?? 1));
  }
}
