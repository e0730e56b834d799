import { messageOf } from "../../wsdl/model/errors.js";
import { ERRORS, TorqueRefusal } from "../../wsdl/torque/errors.js";
import { formatJobId, parseJobId } from "../../wsdl/torque/job-id.js";
import type { Session } from "./command.js";
import type { Connection } from "./connection.js";
import { UsageError } from "./options.js";

/**
 * Acts on each job at its own site. `act` gets the full id, like `12.site1`. A failure is reported and the rest are
 * still served; the command exits with the code of the first.
 */
export async function eachJob(
  session: Session,
  ids: readonly string[],
  act: (connection: Connection, id: string) => Promise<unknown>,
): Promise<void> {
  if (ids.length === 0) throw new UsageError("name at least one job");
  await session.each(ids, async (typed) => {
    const parsed = parseJobId(typed);
    if (!parsed) throw new Error(`illegally formed job identifier: ${typed}`);
    const { servers } = session;
    const connection = await (typed.includes("@") ? servers.named(parsed.site) : servers.holding(parsed.site));
    const id = formatJobId(parsed, parsed.site ?? connection.site);
    await act(connection, id).catch((error: unknown) => session.fail(error, complaintAbout(id, error)));
  });
}

/** TORQUE's words, which tools match, with the job named once. */
function complaintAbout(id: string, error: unknown): string {
  if (error instanceof TorqueRefusal && error.error === "unknownJob") return `${ERRORS.unknownJob[2]} ${id}`;
  const text = error instanceof TorqueRefusal ? error.text : messageOf(error);
  return text.includes(id) ? text : `${text} (job ${id})`;
}
