import type { DelegatedProxies } from "../../wsdl/model/delegation.js";
import type { Clock } from "../runtime/clock.js";
import type { Log } from "../runtime/log.js";
import type { SerialQueue } from "../runtime/serial-queue.js";
import type { Engine } from "./engine/engine.js";
import type { Executor } from "./executor.js";
import type { Ledger } from "./ledger.js";
import type { Outlook } from "./outlook.js";
import type { Past } from "./past.js";
import type { Stager } from "./stager.js";

export interface SiteParts {
  readonly ledger: Ledger;
  /** Every change to the ledger goes through it. */
  readonly turns: SerialQueue;
  readonly past: Past;
  readonly outlook: Outlook;
  readonly engine: Engine;
  readonly executor: Executor;
  readonly stager: Stager;
  readonly proxies: DelegatedProxies;
  readonly clock: Clock;
  readonly log: Log;
}
