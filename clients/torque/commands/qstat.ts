import type { Command } from "../command.js";
import { warnOfIneffective } from "../ineffective.js";
import { UsageError, type Options } from "../options.js";

export const command: Command = {
  usage: `[-a | -f | -x] [-i | -r] [-cnst1] [-u USERS] [JOB | QUEUE | @SITE]...
       qstat -q | -Q [-f [-1]] [QUEUE | @SITE]...
       qstat -B [-f [-1]] [SITE]...
  -a        more columns
  -f        all attributes
  -x        all attributes, in XML
  -i, -r    only jobs that wait, or only those that run
  -c        no completed jobs
  -u USERS  only the jobs of these users, with commas between them
  -n        each job's nodes
  -s        each job's comment: why it waits, or why it failed
  -t        each member of an array
  -1        do not break long lines
  -q, -Q    the queues' limits, or their jobs by state
  -B        the site's jobs by state`,
  // -e keeps to execution queues, and no job is ever in another kind.
  letters: "acefinqrstu:x1BQCE:GlMpRW:",

  async run(options, session) {
    for (const letters of ["qQB", "ir"]) refuseTogether(options, letters);
    warnOfIneffective(session, options, "CEGlMpRW");
    if (options.has("q") || options.has("Q") || options.has("B")) {
      warnOfIneffective(session, options, "cinrstux");
      const { showQueues, showServers } = await import("../status/show-site.js");
      await (options.has("B") ? showServers : showQueues)(options, session);
    } else {
      await (await import("../status/show-jobs.js")).showJobs(options, session);
    }
  },
};

function refuseTogether(options: Options, letters: string): void {
  const [one, another] = letters.split("").filter((letter) => options.has(letter));
  if (one && another) throw new UsageError(`-${one} and -${another} cannot be combined`);
}
