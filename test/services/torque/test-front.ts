import { limitSettings } from "../../../services/host/config-schema/common.js";
import { runKeyOf } from "../../../services/scheduler/records.js";
import { localCaller, type TorqueSettings } from "../../../services/torque/context.js";
import { perform } from "../../../services/torque/front.js";
import { quotasOf } from "../../../services/torque/quotas.js";
import type { JobAttributes } from "../../../wsdl/torque/attributes.js";
import type { InputOf, OperationName } from "../../../wsdl/torque/protocol.js";
import { scriptSubmission, type Extras } from "../../support/local.js";
import { siteWith } from "../scheduler/test-site.js";

/** The operations behind TORQUE's commands, on the real site with a fake clock, store and executor. */
export async function frontWith(shape: Parameters<typeof siteWith>[0], own: Partial<TorqueSettings> = {}) {
  const site = await siteWith(shape);
  const defaults = {
    spool: "/spool",
    managers: [],
    queryOtherJobs: false,
    keepCompleted: 300_000,
    maxArraySize: 200,
    queues: [],
  };
  const quotas = quotasOf(site.backend, limitSettings.parse({}));
  const call = async <Name extends OperationName>(operation: Name, input: InputOf<Name>, account = "user1") => {
    const caller = localCaller(account, account === "admin");
    const context = { site: site.backend, settings: { ...defaults, ...own }, logDir: "", quotas, caller, audit() {} };
    return perform(operation, input, context).finally(site.settle);
  };
  const runOf = (id: string) =>
    site.executor.runs.get(runKeyOf(site.backend.parts.ledger.jobsCalled(`${id}.site1`)[0]!))!;
  return {
    site,
    call,
    runOf,
    qsub: async (attributes: JobAttributes = {}, extras?: Extras, account?: string) =>
      (await call("submitJob", scriptSubmission("", attributes, "/work", extras), account)).id,
    job: async (id: string) => (await call("listJobs", { id, withForecast: true }, "admin"))[0]!,
    /** Each job's letter, oldest first. */
    states: async () => (await call("listJobs", {}, "admin")).map(({ state }) => state).join(""),
    async exit(id: string, exitCode = 0) {
      runOf(id).end({ kind: "exited", exitCode });
      await site.settle();
    },
  };
}
