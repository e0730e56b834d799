import { messageOf } from "../../wsdl/model/errors.js";
import type { Instant } from "../../wsdl/model/time.js";
import { errorDetails, type Log } from "../runtime/log.js";
import type { Executor, Launch, RunOutcome } from "./executor.js";
import { finished } from "./job-steps.js";
import { runKeyOf, type JobRecord, type StartedJob } from "./records.js";
import type { TimeLimits } from "./time-limits.js";

interface Watch {
  signal?: "SIGTERM" | "SIGKILL";
  stopping?: StartedJob["stopping"];
  outcome?: RunOutcome;
}

/** What this process has told the executor so far. After a restart that is nothing, and all of it is told again. */
export class Runner {
  private readonly watches = new Map<string, Watch>();

  constructor(
    private readonly executor: Executor,
    private readonly launchOf: (job: StartedJob) => Launch,
    private readonly log: Log,
    private readonly onOutcome: () => void,
  ) {}

  /** Brings the job's processes in line with its record. One that is overdue is stopped even if that is not written. */
  follow(job: StartedJob, { stopAt, killAt, failure }: TimeLimits, now: Instant): void {
    const known = this.watches.get(job.key);
    const watch = known ?? {};
    if (!watch.outcome) watch.stopping ??= job.stopping ?? (now >= stopAt ? { at: now, failure } : undefined);
    const signal = watch.stopping && (now >= killAt ? "SIGKILL" : "SIGTERM");
    if (signal && watch.signal !== signal && !watch.outcome) {
      watch.signal = signal;
      this.executor.signal(runKeyOf(job), signal).catch((error: unknown) => {
        watch.signal = undefined;
        this.log.error(`job ${job.id} could not be sent ${signal}`, errorDetails(error));
      });
    }
    if (known) return;
    this.watches.set(job.key, watch);
    void this.run(job).then((outcome) => {
      watch.outcome = outcome;
      this.onOutcome();
    });
  }

  /** The job's final record, once its processes are gone. */
  ended(job: StartedJob, now: Instant): JobRecord | undefined {
    const { outcome, stopping } = this.watches.get(job.key) ?? {};
    return outcome && finished({ ...job, stopping: job.stopping ?? stopping }, outcome, now);
  }

  forget(key: string): void {
    this.watches.delete(key);
  }

  private async run(job: StartedJob): Promise<RunOutcome> {
    try {
      return await this.executor.run(this.launchOf(job));
    } catch (error) {
      this.log.error(`job ${job.id} could not be run`, errorDetails(error));
      return { kind: "failed", failure: { kind: "execution", message: messageOf(error) } };
    }
  }
}
