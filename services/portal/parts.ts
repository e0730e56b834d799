import type { Backend } from "../../wsdl/model/managers.js";
import type { PlanView } from "../../wsdl/model/portal.js";
import type { Clock } from "../runtime/clock.js";
import type { Log } from "../runtime/log.js";
import type { Gate } from "../wsrf/gate.js";

export interface PortalParts {
  readonly service: PlanView["service"];
  /** Like `https://host:8443`. */
  readonly origin: string;
  readonly backend: Backend;
  readonly gate: Gate;
  readonly clock: Clock;
  readonly log: Log;
}
