import { TorqueRefusal } from "../../wsdl/torque/errors.js";
import type { JobView } from "../../wsdl/torque/views.js";
import type { Session } from "./command.js";
import type { Connection } from "./connection.js";
import { eachJob } from "./jobs.js";

/** As `eachJob`, but the word `all` stands for what `choose` picks of the caller's jobs, or for a manager of everyone's. */
export async function eachJobOrAll(
  session: Session,
  operands: readonly string[],
  choose: (jobs: readonly JobView[]) => readonly JobView[],
  act: (connection: Connection, id: string) => Promise<unknown>,
): Promise<void> {
  const named = operands.filter((operand) => operand.toLowerCase() !== "all");
  if (named.length > 0 || operands.length === 0) await eachJob(session, named, act);
  if (named.length === operands.length) return;

  const connection = await session.servers.named();
  const { caller } = await connection.call("describeSite", undefined);
  const jobs = await connection.call("listJobs", {});
  const ids = choose(jobs.filter((job) => caller.isManager || job.user === caller.user)).map((job) => job.id);
  if (ids.length > 0) await eachJob(session, ids, (site, id) => act(site, id).catch(unlessItHasEnded));
}

/** A job may end between the list and its turn. */
function unlessItHasEnded(error: unknown): void {
  if (!(error instanceof TorqueRefusal && ["badState", "unknownJob"].includes(error.error))) throw error;
}
