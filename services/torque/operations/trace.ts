import { excerpt } from "../../../wsdl/text/phrases.js";
import { TorqueRefusal } from "../../../wsdl/torque/errors.js";
import { parseJobId } from "../../../wsdl/torque/job-id.js";
import type { TraceView } from "../../../wsdl/torque/views.js";
import { maySee, type Handlers } from "../context.js";
import { DailyLog } from "../records/daily-log.js";

export const traceJob: Handlers["traceJob"] = async ({ id: typed, days }, context) => {
  const { ledger, clock } = context.site.parts;
  const { name } = ledger.settings;
  const { number, index = "all" } = parseJobId(typed) ?? {};
  const isAskedFor = (id: string): boolean =>
    index === "all"
      ? id === `${number ?? ""}.${name}` || id.startsWith(`${number ?? ""}[`)
      : id === `${number ?? ""}[${index}].${name}`;

  const traces = new Map<string, TraceView["events"][number][]>();
  for (const log of ["server", "accounting"] as const) {
    for (const { id, time, text } of await new DailyLog(context.logDir, log).read(days, clock.now(), isAskedFor))
      traces.set(id, [...(traces.get(id) ?? []), { time, log, text }]);
  }
  const [first] = traces;
  if (!first)
    throw new TorqueRefusal(
      "unknownJob",
      `the logs of ${name} have no job ${excerpt(typed)} in ${days === 1 ? "today's file" : `the last ${days} days`}`,
    );

  // Each of these starts a text, where no user's words can be.
  const owners = first[1].map(({ text }) => /^(?:Job Queued at request of |[SE] user=)([^@ ]+)/.exec(text)?.[1]);
  const account = ledger.jobsCalled(first[0])[0]?.account ?? owners.find(Boolean) ?? "";
  if (!maySee(context, { owner: "", account }))
    throw new TorqueRefusal("unauthorized", `job ${first[0]} is not known to be yours`);
  return [...traces].map(([id, events]) => ({ id, events: events.sort((a, b) => a.time - b.time) }));
};
