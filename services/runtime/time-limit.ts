import { createContext, Script } from "node:vm";
import type { Duration } from "../../wsdl/model/time.js";
import { formatDuration } from "../../wsdl/text/duration.js";

export class TimeLimitExceeded extends Error {}

const realm = createContext();
const callTask = new Script("task()");

/** Only `vm` can interrupt synchronous code. It is used for its timer, not as a sandbox. */
export function withTimeLimit<T>(limit: Duration, task: () => T): T {
  realm.task = task;
  try {
    return callTask.runInContext(realm, { timeout: limit }) as T;
  } catch (error) {
    // That error is made in the script's own realm, so it is no instance of our Error.
    if ((error as { code?: unknown } | undefined)?.code !== "ERR_SCRIPT_EXECUTION_TIMEOUT") throw error;
    throw new TimeLimitExceeded(`it takes longer than ${formatDuration(limit)}`);
  } finally {
    realm.task = undefined;
  }
}
