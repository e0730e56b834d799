import { messageOf } from "../../wsdl/model/errors.js";
import { MINUTE, SECOND } from "../../wsdl/model/time.js";
import { pause, type Clock } from "../runtime/clock.js";
import type { Log } from "../runtime/log.js";

const FIRST_PAUSE = SECOND / 2;
/** Registering again is how a dispatcher that has lost its state finds its sites. */
const RENEWAL = MINUTE;

export interface Registration {
  /** Its URL, for the log. */
  readonly dispatcher: string;
  readonly register: () => Promise<void>;
  readonly signal: AbortSignal;
  readonly clock: Clock;
  readonly log: Log;
}

/** Keeps a site registered with one dispatcher. It never rejects, and resolves once `signal` aborts. */
export async function stayRegistered({ dispatcher, register, signal, clock, log }: Registration): Promise<void> {
  let logged: string | undefined;
  for (let retryPause = FIRST_PAUSE; ;) {
    const problem = await register().then(() => undefined, messageOf);
    if (signal.aborted) return;
    const isRegistered = problem === undefined;
    const news = isRegistered ? `registered with ${dispatcher}` : `cannot register with ${dispatcher}: ${problem}`;
    if (news !== logged) log[isRegistered ? "info" : "warn"](news);
    logged = news;
    await pause(clock, isRegistered ? RENEWAL : retryPause, signal);
    retryPause = isRegistered ? FIRST_PAUSE : Math.min(2 * retryPause, RENEWAL);
    if (signal.aborted as boolean) return;
  }
}
