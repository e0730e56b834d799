import { TorqueRefusal } from "../../../wsdl/torque/errors.js";
import type { JobView } from "../../../wsdl/torque/views.js";
import { eachJobOrAll } from "../all-jobs.js";
import type { Command } from "../command.js";
import { warnOfIneffective } from "../ineffective.js";
import { UsageError } from "../options.js";
import { withWholeArrays } from "../status/arrays.js";

export const command: Command = {
  usage: `[-t RANGE] JOB... | all
  -t RANGE  only these members of an array, like 1-5,9
  all       all your jobs; for a manager, everyone's`,
  // -a asks not to wait for the job's end, and qdel never does.
  letters: "t:ab:cm:pW:",

  async run(options, session) {
    warnOfIneffective(session, options, "bcmpW");
    const range = options.value("t");
    if (range !== undefined && options.operands.some((operand) => operand.toLowerCase() === "all"))
      throw new UsageError("-t needs an array, like 12[], and cannot be combined with all");
    await eachJobOrAll(session, options.operands, inSafeOrder, async (connection, id) => {
      try {
        await connection.call("deleteJob", { id, range });
      } catch (error) {
        if (!(error instanceof TorqueRefusal && error.error === "unknownJob")) throw error;
        session.fail(error, `nonexistent job id: ${id}`);
      }
    });
  },
};

/** Those that wait go first, and the newest first, or deleting one job would let the next one start. */
function inSafeOrder(jobs: readonly JobView[]): JobView[] {
  const newestFirst = withWholeArrays(jobs).reverse();
  return ["QHW", "RS"].flatMap((states) => newestFirst.filter((job) => states.includes(job.state)));
}
