import { parseOptions } from "../../../clients/torque/options.js";
import type { Caller } from "../../../clients/torque/submit/request.js";
import { prepareSubmission, QSUB_LETTERS } from "../../../clients/torque/submit/submission.js";

export const NOW = Date.UTC(2030, 0, 1);

/** What `qsub ARGS job.pbs` would send, and what it would warn of. */
export function prepare(script: string | Buffer, args: string[] = [], more: Partial<Caller> = {}) {
  const warnings: string[] = [];
  const caller: Caller = {
    ...{ directory: "/usr", home: "/var", host: "head.example.org", environment: {}, umask: 0o027, now: NOW },
    warn: (message) => warnings.push(message),
    ...more,
  };
  const invocation = { args, options: parseOptions(args, QSUB_LETTERS), path: "job.pbs", script: Buffer.from(script) };
  const { submission, ...rest } = prepareSubmission(invocation, caller);
  return { ...submission, ...rest, warnings };
}
