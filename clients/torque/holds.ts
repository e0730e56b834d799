import { excerpt } from "../../wsdl/text/phrases.js";
import type { Command } from "./command.js";
import { eachJob } from "./jobs.js";
import { UsageError } from "./options.js";

/** qhold and qrls differ only in what they ask of the site. */
export function holdCommand(operation: "holdJob" | "releaseJob"): Command {
  return {
    usage: `[-h HOLDS] [-t RANGE] JOB...
  -h HOLDS  u for the owner's hold, which is the default; o or s for a manager's
  -t RANGE  only these members of an array, like 1-5,9`,
    letters: "h:t:",

    async run(options, session) {
      const [holds, range] = [options.value("h") ?? "u", options.value("t")];
      if (!/^[uos]+$/.test(holds)) throw new UsageError(`illegal -h value ${excerpt(holds)}; give letters from uos`);
      await eachJob(session, options.operands, (connection, id) => connection.call(operation, { id, range, holds }));
    },
  };
}
