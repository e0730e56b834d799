import { SECOND, type Duration } from "../../../wsdl/model/time.js";

const REMEMBERED_RUNS = 8;
/** A job that dies at once says little about the next, and a geometric mean would make much of it. */
const SHORTEST_RUN = 10 * SECOND;

/** How much of their wall time each user's latest jobs really took. */
export class RunHistory {
  /** The typical one is worked out when it is asked for. Some policies never do. */
  private readonly users = new Map<string, { readonly fractions: number[]; typical: number | undefined }>();

  record(user: string, runTime: Duration, wallTime: Duration): void {
    const past = this.users.get(user) ?? { fractions: [], typical: undefined };
    if (past.fractions.push(Math.min(1, Math.max(runTime, SHORTEST_RUN) / wallTime)) > REMEMBERED_RUNS)
      past.fractions.shift();
    past.typical = undefined;
    this.users.set(user, past);
  }

  /** For ordering only. Room is always planned by the wall time. */
  predict(user: string, wallTime: Duration): Duration {
    const past = this.users.get(user);
    if (past) past.typical ??= past.fractions.reduce((product, it) => product * it, 1) ** (1 / past.fractions.length);
    return Math.max(SHORTEST_RUN, wallTime * (past?.typical ?? 1));
  }
}
