import { localSubject, type Ownership } from "../../wsdl/model/ownership.js";
import type { Duration } from "../../wsdl/model/time.js";
import type { User } from "../../wsdl/model/user.js";
import type { InputOf, OperationName, OutputOf } from "../../wsdl/torque/protocol.js";
import type { Details } from "../runtime/log.js";
import type { Site } from "../scheduler/site.js";
import type { ImportedQueue } from "./import/setup.js";
import type { Quotas } from "./quotas.js";

export interface TorqueSettings {
  readonly spool: string;
  /** Accounts that may act on everything, beside root and the service's own. */
  readonly managers: readonly string[];
  readonly queryOtherJobs: boolean;
  readonly keepCompleted: Duration;
  readonly maxArraySize: number;
  readonly maxSlotLimit?: number;
  /** A program that takes sendmail's arguments. */
  readonly mailCommand?: readonly string[];
  readonly mailFrom?: string;
  readonly queues: readonly Pick<ImportedQueue, "name" | "keepCompleted" | "defaultResources">[];
}

export interface Caller extends User {
  readonly account: string;
}

/** One request. */
export interface Context {
  readonly site: Site;
  readonly settings: TorqueSettings;
  readonly logDir: string;
  readonly quotas: Quotas;
  readonly caller: Caller;
  /** Adds to this request's line in the audit log. */
  audit(details: Details): void;
}

export type Handlers<Name extends OperationName = OperationName> = {
  readonly [It in Name]: (input: InputOf<It>, context: Context) => OutputOf<It> | Promise<OutputOf<It>>;
};

/** An account owns all that runs as it, whichever way that came: it could signal the processes anyway. */
export function localCaller(account: string, isAdministrator = false): Caller {
  return {
    account,
    subject: localSubject(account),
    isAdministrator,
    hasSubject: () => false,
    owns: (resource) => resource.account === account,
    accountFor: () => account,
  };
}

export function mayChange({ caller }: Context, resource: Ownership): boolean {
  return caller.isAdministrator || caller.owns(resource);
}

export function maySee(context: Context, resource: Ownership): boolean {
  return context.settings.queryOtherJobs || mayChange(context, resource);
}
