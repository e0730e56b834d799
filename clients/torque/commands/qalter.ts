import { excerpt } from "../../../wsdl/text/phrases.js";
import { parseArrayRange } from "../../../wsdl/torque/array-range.js";
import type { InputOf } from "../../../wsdl/torque/protocol.js";
import type { Command } from "../command.js";
import { eachJob } from "../jobs.js";
import { UsageError, type Options } from "../options.js";
import { currentCaller } from "../submit/caller.js";
import { applyOptions, ATTRIBUTE_FLAGS } from "../submit/flags.js";
import { outputPaths } from "../submit/paths.js";
import { emptyRequest, type Caller } from "../submit/request.js";

type Changes = Omit<InputOf<"alterJob">, "id">;

export const command: Command = {
  usage: `[-a time] [-A account] [-e path] [-h n|uos] [-j oe|eo|n] [-l resource=value,...]
  [-m n|abef] [-M address,...] [-N name] [-o path] [-p priority] [-q queue] [-r y|n]
  [-S shell] [-t [range][%limit]] [-W depend=...|x=advres:ID] job...`,
  letters: "a:A:c:e:h:j:k:l:L:m:M:n:N:o:p:q:r:S:t:u:v:W:x:",

  async run(options, session) {
    if (options.given.length === 0) throw new UsageError("give an option that says what to change");
    const caller = currentCaller((message) => session.warn(message));
    const changes = changesOf(options, caller);
    await eachJob(session, options.operands, async (connection, id) => {
      const { warnings } = await connection.call("alterJob", { id, ...changes });
      for (const warning of warnings) caller.warn(warning);
    });
  },
};

function changesOf(options: Options, caller: Caller): Changes {
  const changes: { -readonly [Name in keyof Changes]?: Changes[Name] } = {};
  const request = emptyRequest();
  const flags = {
    ...ATTRIBUTE_FLAGS,
    h(text: string): void {
      if (!/^(?:n|[uos]+)$/.test(text)) throw new Error(`${excerpt(text)} is not n, or letters from uos`);
      changes.holds = text;
    },
    q(text: string): void {
      if (!/^[^\s@]+$/.test(text)) throw new Error(`${excerpt(text)} is not a queue of the job's own site`);
      request.attributes.queue = text;
    },
    t(text: string): void {
      const isLimitAlone = text.startsWith("%");
      if (isLimitAlone && !/^%[1-9]\d{0,8}$/.test(text)) throw new Error(`${excerpt(text)} is not a limit like %4`);
      changes.slotLimit = isLimitAlone ? Number(text.slice(1)) : parseArrayRange(text).slotLimit;
      changes.range = isLimitAlone ? undefined : text.replace(/%.*/, "");
    },
  };
  applyOptions(options.given, flags, request, caller);
  if (request.umask !== undefined) caller.warn("-W umask has no effect here once a job is submitted");
  return { ...changes, attributes: { ...request.attributes, ...outputPaths(request, {}, caller) } };
}
