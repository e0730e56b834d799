import { parseMemory } from "../../../wsdl/text/memory.js";
import { parseCount, parseSeconds } from "../../../wsdl/torque/units.js";
import type { Command } from "../command.js";
import { backfillReport, nodeBackfillReport, parseMemoryTest } from "../maui/backfill-report.js";
import { parseNames } from "../maui/terms.js";
import { read, refuseOperands, UsageError } from "../options.js";
import { withPlainErrors } from "../plain-errors.js";

export const command: Command = withPlainErrors({
  usage: `[-u USER] [-g GROUP] [-a ACCOUNT] [-c QUEUE] [-q QOS] [-r PROCS] [-n NODES] [-d DURATION]
       [-f FEATURE:...] [-m '[>=]MB'] [-M MB] [-p ALL] [-S]
Shows how many processors a job could have at once, and for how long.
  -u -g -a -c -q  for a job with these credentials; yours by default
  -r -n -d        only windows with at least these processors and nodes, for this long
  -f -m           only nodes with these features, and whose memory is >, >=, ==, <= or < this
  -M              only nodes with this much memory free
  -S              node by node`,
  letters: "u:g:a:c:q:r:n:d:f:m:M:p:S",
  async run(options, session) {
    refuseOperands(options);
    if (!/^(?:all|default)$/i.test(options.value("p") ?? "ALL")) throw new UsageError("-p: a site has no partitions");
    const [user, group, project, queue, qos] = ["u", "g", "a", "c", "q"].map((letter) => options.value(letter));
    const needs = { nodeProperties: read(options, "f", parseNames), memory: read(options, "M", parseMemory) };
    const wanted = {
      processors: read(options, "r", parseCount),
      nodes: read(options, "n", parseCount),
      duration: read(options, "d", parseSeconds),
    };
    const hasMemory = read(options, "m", parseMemoryTest);

    const site = await session.servers.named();
    const view = await site.call("describeBackfill", { user, group, project, queue, qos, ...needs });
    const unfit = hasMemory ? (await site.call("listNodes", undefined)).filter((it) => !hasMemory(it.memory)) : [];
    const leftOut = new Set(unfit.map(({ name }) => name));
    const nodes = view.nodes.filter(({ name }) => !leftOut.has(name));
    session.print((options.has("S") ? nodeBackfillReport : backfillReport)({ ...view, nodes }, wanted, Date.now()));
  },
});
