import type { Command } from "../command.js";
import { activeReport, blockedReport, idleReport, queueReport } from "../maui/queue-report.js";
import { refuseOperands, UsageError } from "../options.js";
import { withPlainErrors } from "../plain-errors.js";

export const command: Command = withPlainErrors({
  usage: `[-r | -i | -b] [-u USER]
  -r  more about the running jobs
  -i  more about the idle jobs, in order of priority; * marks a protected start
  -b  the blocked jobs, each with its reason
  -u  only this user's jobs`,
  letters: "ribu:",
  async run(options, session) {
    refuseOperands(options);
    const [view, another] = ["r", "i", "b"].filter((letter) => options.has(letter));
    if (another) throw new UsageError("give only one of -r, -i and -b");
    const user = options.value("u");
    const site = await session.servers.named();
    const state = {
      priorities: await site.call("describePriorities", undefined),
      jobs: (await site.call("listJobs", { withForecast: view === "b" })).filter(
        (job) => job.user === (user ?? job.user),
      ),
      nodes: await site.call("listNodes", undefined),
      now: Date.now(),
    };
    if (view === "i") {
      const protections = await site.call("listProtections", undefined);
      session.print(idleReport(state, new Set(protections.map(({ id }) => id))));
    } else session.print((view === "r" ? activeReport : view === "b" ? blockedReport : queueReport)(state));
  },
});
