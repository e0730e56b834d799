import type { Command } from "../command.js";
import { fairshareReport } from "../maui/fairshare-report.js";
import { priorityReport } from "../maui/priority-report.js";
import { refuseOperands, UsageError } from "../options.js";
import { withPlainErrors } from "../plain-errors.js";

export const command: Command = withPlainErrors({
  usage: `{-p | -f}
  -p  the parts of each idle job's priority
  -f  fairshare: each window's usage in processor-hours, and each credential's percentage of it`,
  letters: "pf",
  async run(options, session) {
    refuseOperands(options);
    if (options.has("p") === options.has("f")) throw new UsageError("give either -p or -f");
    const site = await session.servers.named();
    if (options.has("p")) session.print(priorityReport(await site.call("describePriorities", undefined)));
    else session.print(fairshareReport(await site.call("describeFairshare", undefined)));
  },
});
