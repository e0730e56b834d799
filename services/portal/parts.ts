import type { Backend } from "../../wsdl/model/managers.js";
import type { PlanView } from "../../wsdl/model/portal.js";
import type { Clock } from "../runtime/clock.js";
import type { Log } from "../runtime/log.js";
import type { Throttle } from "../runtime/throttle.js";
import type { Caller, Gate } from "../wsrf/gate.js";

export interface PortalParts {
  readonly service: PlanView["service"];
  /** Like `https://host:8443`. */
  readonly origin: string;
  readonly backend: Backend;
  readonly gate: Gate;
  /** The container's, so that the page is no way round a limit. */
  readonly throttle: Throttle;
  readonly withinQuota: <T>(caller: Caller, reserve: () => Promise<T>) => Promise<T>;
  readonly clock: Clock;
  readonly log: Log;
}
