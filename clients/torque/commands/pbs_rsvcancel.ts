import type { Command } from "../command.js";
import { UsageError } from "../options.js";
import { plainly } from "../plain-errors.js";
import { reservationIds, siteFor } from "../reservations.js";

export const command: Command = {
  usage: "[-R SITE] -r ID...\nGives up reservations. Their jobs fail.",
  letters: "R:r:",
  async run(options, session) {
    const ids = reservationIds(options);
    if (ids.length === 0) throw new UsageError("name a reservation with -r");
    for (const id of ids)
      await plainly(session, async () =>
        (await siteFor(session, options.value("R"), id)).call("cancelReservation", { id }),
      );
  },
};
