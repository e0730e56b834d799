import { parseJobId } from "../../../wsdl/torque/job-id.js";
import type { Command } from "../command.js";
import { UsageError } from "../options.js";
import { plainly } from "../plain-errors.js";
import { siteFor } from "../reservations.js";

export const command: Command = {
  usage: "RESERVATION...\nGives up reservations, by id or by name.",
  letters: "",
  async run({ operands }, session) {
    if (operands.length === 0) throw new UsageError("name at least one reservation");
    for (const id of operands) {
      await plainly(session, async () => {
        if (parseJobId(id)) throw new Error(`${id} is a job's id; qhold or qdel frees what a job has`);
        const released = await (await siteFor(session, undefined, id)).call("cancelReservation", { id });
        session.print([`released User reservation '${released.name ?? released.id}'`]);
      });
    }
  },
};
