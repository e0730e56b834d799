import type { Command } from "../command.js";
import { eachJob } from "../jobs.js";
import { jobReport } from "../maui/job-report.js";

export const command: Command = {
  usage: "[-v] JOB...\nShows each job, and why it waits. There is no more to show with -v.",
  letters: "v",
  run: ({ operands }, session) =>
    eachJob(session, operands, async (site, id) => {
      const jobs = await site.call("listJobs", { id, withForecast: true });
      const priorities = await site.call("describePriorities", undefined);
      const starts = new Map((await site.call("listProtections", undefined)).map((it) => [it.id, it.start]));
      const now = Date.now();
      session.print(jobs.flatMap((job) => jobReport(job, { now, priorities, protectedStart: starts.get(job.id) })));
    }),
};
