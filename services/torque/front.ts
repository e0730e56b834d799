import { messageOf, Refusal } from "../../wsdl/model/errors.js";
import { TorqueRefusal } from "../../wsdl/torque/errors.js";
import type { InputOf, OperationName, OutputOf } from "../../wsdl/torque/protocol.js";
import type { SiteFolder } from "../../wsdl/torque/spool.js";
import { accountNameOf } from "../execution/accounts.js";
import type { Limits } from "../runtime/limits.js";
import { errorDetails, type Details, type Log } from "../runtime/log.js";
import { localCaller, type Caller, type Context, type Handlers, type TorqueSettings } from "./context.js";
import type { Answer } from "./conversation.js";
import { alterJob } from "./operations/alter.js";
import { JOB_COMMANDS } from "./operations/job-commands.js";
import { rerunJob } from "./operations/rerun.js";
import { RESERVATION_OPERATIONS } from "./operations/reservations.js";
import { SCHEDULE_QUERIES } from "./operations/schedule.js";
import { SITE_OPERATIONS } from "./operations/site.js";
import { submitJob } from "./operations/submit.js";
import { listJobs } from "./operations/list-jobs.js";
import { traceJob } from "./operations/trace.js";
import { quotasOf } from "./quotas.js";
import { readEnvelope, readInput } from "./requests.js";
import { listenOnSocket } from "./socket-server.js";

const HANDLERS: Handlers = {
  submitJob,
  alterJob,
  rerunJob,
  listJobs,
  traceJob,
  ...JOB_COMMANDS,
  ...SITE_OPERATIONS,
  ...RESERVATION_OPERATIONS,
  ...SCHEDULE_QUERIES,
};
const ONLY_READS = /^(?:list|describe|trace)/;

export interface FrontOptions extends Pick<Context, "site" | "settings" | "logDir"> {
  readonly folder: SiteFolder;
  readonly limits: Limits;
  readonly log: Log;
}

/** Serves TORQUE's commands, and gives the function that stops that. */
export function serveTorque({ folder, limits, log, ...shared }: FrontOptions): Promise<() => Promise<void>> {
  const quotas = quotasOf(shared.site, limits);
  const answer: Answer = async (request, admit) => {
    let details: Details = { peer: "local" };
    const audit = (more: Details): void => void (details = { ...details, ...more });
    try {
      const caller = await callerWith(admit(), shared.settings);
      audit({ subject: caller.subject });
      const { operation, input } = readEnvelope(request);
      audit({ operation });
      const output = await perform(operation, readInput(operation, input), { ...shared, quotas, caller, audit });
      if (!ONLY_READS.test(operation)) log.audit("request", { ...details, outcome: "done" });
      return { output };
    } catch (cause) {
      if (!(cause instanceof Refusal)) log.error("a local request failed", { ...details, ...errorDetails(cause) });
      const refusal =
        cause instanceof Refusal ? cause : new Refusal("unavailable", `the site could not act: ${messageOf(cause)}`);
      const { kind, error, message } = TorqueRefusal.from(refusal);
      log.audit("request", { ...details, outcome: "refused", kind, reason: message });
      return { refusal: { kind, error, message } };
    }
  };
  return listenOnSocket(folder, answer, limits, shared.site.parts.clock);
}

export async function perform<Name extends OperationName>(
  operation: Name,
  input: InputOf<Name>,
  context: Context,
): Promise<OutputOf<Name>> {
  return HANDLERS[operation](input, context);
}

async function callerWith(uid: number, { managers }: TorqueSettings): Promise<Caller> {
  const account = await accountNameOf(uid);
  if (account === undefined) throw new TorqueRefusal("badUser", `user id ${uid} has no account on this machine`);
  return localCaller(account, uid === 0 || uid === process.geteuid?.() || managers.includes(account));
}
