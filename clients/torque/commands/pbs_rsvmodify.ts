import { parseCount } from "../../../wsdl/torque/units.js";
import type { Command } from "../command.js";
import { read, UsageError } from "../options.js";
import { withPlainErrors } from "../plain-errors.js";
import { reservationIds, siteFor } from "../reservations.js";
import { nextSecond, parseLength, parseTorqueTime, TIME_FORMS } from "../time.js";

export const command: Command = withPlainErrors({
  usage: `[-R SITE] -r ID [-s TIME] [-e TIME | -d DURATION] [-n NODES]
Changes a reservation wholly or not at all. A new start alone keeps the length.
${TIME_FORMS}`,
  letters: "R:r:s:e:d:n:",
  async run(options, session) {
    const [id, another] = reservationIds(options);
    if (id === undefined || another !== undefined) throw new UsageError("name one reservation with -r");
    const now = nextSecond();
    const time = (text: string): number => parseTorqueTime(text, now);
    const changes = {
      start: read(options, "s", time),
      end: read(options, "e", time),
      nodeCount: read(options, "n", parseCount),
    };
    const duration = read(options, "d", parseLength);
    if (options.has("e") && options.has("d")) throw new UsageError("give -e or -d, not both");
    if (!["s", "e", "d", "n"].some((letter) => options.has(letter)))
      throw new UsageError("say what to change, with -s, -e, -d or -n");

    const site = await siteFor(session, options.value("R"), id);
    if (duration !== undefined) {
      const start = changes.start ?? (await site.call("listReservations", { id }))[0]?.start;
      changes.end = start === undefined ? undefined : start + duration;
    }
    await site.call("modifyReservation", { id, ...changes });
  },
});
