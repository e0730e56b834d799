import { counted, excerpt } from "../../../wsdl/text/phrases.js";
import { TorqueRefusal } from "../../../wsdl/torque/errors.js";
import type { Command } from "../command.js";
import { warnOfIneffective } from "../ineffective.js";
import { eachJob } from "../jobs.js";
import { UsageError, type Options } from "../options.js";
import { traceLines } from "../status/trace.js";

export const command: Command = {
  usage: `[-n DAYS] [-w COLUMNS] [-a] [-s] [-q | -v] JOB...
  -n DAYS     how many days' logs to read, from today back; 1 by default
  -w COLUMNS  where to break lines; by default at the terminal's edge
  -a, -s      leave out the accounting log, or the server's
  -q          do not say that nothing was found
  -v          say how much was found`,
  // -l and -m leave out the logs of the scheduler and of the nodes, and there are none.
  letters: "n:w:asqvlmc:f:p:z",

  async run(options, session) {
    warnOfIneffective(session, options, "cfpz");
    const days = wholeNumber(options, "n", 1) ?? 1;
    const columns = (wholeNumber(options, "w", 0) ?? (process.stdout.isTTY ? process.stdout.columns : 0)) || Infinity;
    const isLeftOut = { accounting: options.has("a"), server: options.has("s") };
    const logs = days === 1 ? "today's logs" : `the logs of the last ${days} days`;
    await eachJob(session, options.operands, async (connection, id) => {
      const traces = (await connection.call("traceJob", { id, days }).catch(noneIfUnknown))
        .map((trace) => ({ ...trace, events: trace.events.filter(({ log }) => !isLeftOut[log]) }))
        .filter(({ events }) => events.length > 0);
      session.print(traces.flatMap((trace) => traceLines(trace, columns)));
      const found = traces.reduce((sum, { events }) => sum + events.length, 0);
      if (options.has("q")) return;
      if (found === 0) session.warn(`nothing about ${id} in ${logs}; -n DAYS looks further back`);
      else if (options.has("v")) session.warn(`${counted(found, "line")} about ${id} in ${logs}`);
    });
  },
};

/** As in TORQUE, a search that finds nothing has not failed. */
function noneIfUnknown(error: unknown): [] {
  if (error instanceof TorqueRefusal && error.error === "unknownJob") return [];
  throw error;
}

function wholeNumber(options: Options, letter: string, least: number): number | undefined {
  const text = options.value(letter);
  if (text === undefined) return undefined;
  if (/^\d{1,5}$/.test(text) && Number(text) >= least) return Number(text);
  throw new UsageError(`illegal -${letter} value ${excerpt(text)}; give a whole number from ${least} to 99999`);
}
