import { messageOf } from "../../wsdl/model/errors.js";
import { MINUTE, SECOND, type Instant } from "../../wsdl/model/time.js";
import type { Clock } from "../runtime/clock.js";
import type { Log } from "../runtime/log.js";
import { TimeLimitExceeded, withTimeLimit } from "../runtime/time-limit.js";
import { iterate } from "./policy/iteration.js";
import type { Policy } from "./policy/policy.js";

const TIME_LIMIT = SECOND;
const QUIET_TIME = MINUTE;

/** A pass in which the module throws, overbooks or hangs is decided by the built-in policy. */
export function guardedPolicy(module: Policy, clock: Clock, log: Log): Policy {
  let loggedAt: Instant = -Infinity;
  let hungAt: Instant = -Infinity;
  return (snapshot, now) => {
    // A forecast is hundreds of passes, and must not wait out the limit for each.
    if (clock.now() - hungAt < QUIET_TIME) return iterate(snapshot, now);
    try {
      return withTimeLimit(TIME_LIMIT, () => module(snapshot, now));
    } catch (error) {
      if (error instanceof TimeLimitExceeded) hungAt = clock.now();
      if (clock.now() - loggedAt >= QUIET_TIME) {
        loggedAt = clock.now();
        log.error(`the policy module is refused, and the built-in policy decides: ${messageOf(error)}`);
      }
      return iterate(snapshot, now);
    }
  };
}
