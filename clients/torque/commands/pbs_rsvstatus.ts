import type { ReservationView } from "../../../wsdl/torque/schedule-views.js";
import type { Command } from "../command.js";
import { plainly } from "../plain-errors.js";
import { reservationIds, siteFor } from "../reservations.js";
import { reservationTable } from "../status/reservation-table.js";

export const command: Command = {
  usage: "[-R SITE] [-r ID]...\nShows these reservations, or all that hold nodes.",
  letters: "R:r:",
  async run(options, session) {
    const ids = reservationIds(options);
    const found: ReservationView[] = [];
    for (const id of ids.length > 0 ? ids : [undefined]) {
      await plainly(session, async () => {
        const site = await siteFor(session, options.value("R"), id);
        found.push(...(await site.call("listReservations", { id })));
      });
    }
    session.print(reservationTable(found));
  },
};
