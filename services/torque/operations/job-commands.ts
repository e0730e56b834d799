import { constants } from "node:os";
import { CANCELLED } from "../../../wsdl/model/job-failure.js";
import type { Instant } from "../../../wsdl/model/time.js";
import { excerpt } from "../../../wsdl/text/phrases.js";
import { TorqueRefusal } from "../../../wsdl/torque/errors.js";
import { stopped } from "../../scheduler/job-steps.js";
import { runKeyOf, type JobRecord } from "../../scheduler/records.js";
import type { Context, Handlers } from "../context.js";
import { inState, select } from "./selection.js";

const UNFINISHED = ["Pending", "Active"] as const;
const PAUSES: Readonly<Partial<Record<string, NodeJS.Signals>>> = { SUSPEND: "SIGSTOP", RESUME: "SIGCONT" };

export const JOB_COMMANDS: Handlers<"deleteJob" | "holdJob" | "releaseJob" | "signalJob"> = {
  async deleteJob(selection, context) {
    const jobs = inState(select(context, selection, "change"), UNFINISHED, "waiting or running");
    await context.site.batch.change(jobs, context.caller.account, (job, now) => stopped(job, CANCELLED, now));
  },

  async holdJob(input, context) {
    const jobs = inState(select(context, input, "change"), UNFINISHED, "waiting or running");
    await context.site.batch.change(jobs, context.caller.account, (job, now) =>
      withHolds(job, input.holds, "", context, now),
    );
  },

  async releaseJob(input, context) {
    const jobs = inState(select(context, input, "change"), UNFINISHED, "waiting or running");
    await context.site.batch.change(jobs, context.caller.account, (job, now) => {
      const released = withHolds(job, "", input.holds, context, now);
      // To TORQUE a dependency is a system hold, and this is how a manager overrules it.
      return input.holds.includes("s") && job.dependencies
        ? { ...released, dependencies: undefined, releasedAt: now }
        : released;
    });
  },

  async signalJob(input, context) {
    const { site, caller } = context;
    const pause = PAUSES[input.signal.toUpperCase()];
    const signal = pause ?? signalCalled(input.signal);
    const selected = select(context, input, "change");
    const running = inState(selected, ["Active"], "running");
    const reached: JobRecord[] = [];
    for (const job of running)
      if (!signal || (await site.parts.executor.deliver(runKeyOf(job), signal))) reached.push(job);
    if (reached.length === 0) throw new TorqueRefusal("badState", `job ${selected.id} has no process just now`);
    context.audit({ signal });
    if (!pause && signal !== "SIGCONT") return;
    const suspended = signal === "SIGSTOP" || undefined;
    await site.batch.change(reached, caller.account, (job) =>
      job.state === "Active" && job.suspended !== suspended ? { ...job, suspended } : job,
    );
  },
};

/** `set` and `clear` are TORQUE's letters, and a letter in both is set. */
export function withHolds(job: JobRecord, set: string, clear: string, { caller }: Context, now: Instant): JobRecord {
  const after = (letters: RegExp, before: true | undefined): true | undefined =>
    letters.test(set) || (letters.test(clear) ? undefined : before);
  const [userHold, systemHold] = [after(/u/, job.userHold), after(/[os]/, job.systemHold)];
  if (/[os]/.test(set + clear) && !caller.isAdministrator) {
    throw new TorqueRefusal("unauthorized", "only a manager may set or release the holds o and s");
  }
  if (userHold === job.userHold && systemHold === job.systemHold) return job;
  return { ...job, userHold, systemHold, releasedAt: (userHold ?? systemHold) ? job.releasedAt : now };
}

/** Undefined for the null signal, which only asks whether the job runs. */
function signalCalled(typed: string): NodeJS.Signals | undefined {
  const name = `SIG${typed.toUpperCase().replace(/^SIG/, "")}`;
  if (typed === "0" || name === "SIGNULL") return undefined;
  const [found] =
    Object.entries(constants.signals).find(([known, number]) => known === name || `${number}` === typed) ?? [];
  if (found) return found as NodeJS.Signals;
  throw new TorqueRefusal("unknownSignal", `there is no signal ${excerpt(typed)}`);
}
