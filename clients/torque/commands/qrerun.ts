import { eachJobOrAll } from "../all-jobs.js";
import type { Command } from "../command.js";
import { warnOfIneffective } from "../ineffective.js";

export const command: Command = {
  usage: `JOB... | all
  all  every running job that may be rerun`,
  letters: "fm:",

  async run(options, session) {
    warnOfIneffective(session, options, "fm");
    await eachJobOrAll(
      session,
      options.operands,
      (jobs) => jobs.filter((job) => job.state === "R" && job.rerunnable),
      (connection, id) => connection.call("rerunJob", { id }),
    );
  },
};
