import { parseCount } from "../../../wsdl/torque/units.js";
import type { Command } from "../command.js";
import { read, refuseOperands, UsageError } from "../options.js";
import { withPlainErrors } from "../plain-errors.js";
import { siteFor } from "../reservations.js";
import { nextSecond, parseLength, parseTorqueTime, TIME_FORMS, unlessNow } from "../time.js";

export const command: Command = withPlainErrors({
  usage: `[-R SITE] [-s TIME] {-e TIME | -d DURATION} -n NODES
Reserves whole nodes, and prints the id that qsub -l advres=ID takes.
  -s  the start; now by default
  -e  the end
  -d  the length, like 2h or 2:00:00; with -e as well, the first free time that ends by then
${TIME_FORMS}`,
  letters: "R:s:e:d:n:",
  async run(options, session) {
    refuseOperands(options);
    const now = nextSecond();
    const time = (text: string): number => parseTorqueTime(text, now);
    const terms = {
      start: unlessNow(read(options, "s", time), now),
      end: read(options, "e", time),
      duration: read(options, "d", parseLength),
      nodeCount: read(options, "n", parseCount),
    };
    if ((terms.end ?? terms.duration) === undefined) throw new UsageError("give an end with -e, or a duration with -d");
    if (terms.nodeCount === undefined) throw new UsageError("give the number of nodes with -n");
    const site = await siteFor(session, options.value("R"));
    session.print([(await site.call("reserve", terms)).id]);
  },
});
