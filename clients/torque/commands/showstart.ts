import type { Command } from "../command.js";
import { eachJob } from "../jobs.js";
import { startReport } from "../maui/job-report.js";
import { UsageError } from "../options.js";
import { plainly } from "../plain-errors.js";

export const command: Command = {
  usage: "JOB...\nShows when each job is expected to start and to end, if all jobs use their whole wall time.",
  letters: "",
  async run({ operands }, session) {
    const imagined = operands.find((id) => /^\d+@[\d:]+$/.test(id));
    if (imagined) throw new UsageError(`${imagined} is no job; showbf tells what could start now`);
    await eachJob(session, operands, async (site, id) => {
      for (const job of await site.call("listJobs", { id, withForecast: true }))
        await plainly(session, () => session.print([...startReport(job, Date.now()), ""]));
    });
  },
};
