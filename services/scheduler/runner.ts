import { messageOf } from "../../wsdl/model/errors.js";
import type { Instant } from "../../wsdl/model/time.js";
import { errorDetails, type Log } from "../runtime/log.js";
import type { Executor, RunOutcome } from "./executor.js";
import { launchOf } from "./launch.js";
import type { StartedJob } from "./records.js";

interface Watch {
  signal?: "SIGTERM" | "SIGKILL";
  outcome?: RunOutcome;
}

/** What this process has told the executor so far. After a restart that is nothing, and all of it is told again. */
export class Runner {
  private readonly watches = new Map<string, Watch>();

  constructor(
    private readonly executor: Executor,
    private readonly log: Log,
    private readonly onOutcome: () => void,
  ) {}

  /** Brings the job's processes in line with its record. */
  follow(job: StartedJob, killAt: Instant, now: Instant): void {
    const known = this.watches.get(job.key);
    const watch = known ?? {};
    const signal = job.stopping && (now >= killAt ? "SIGKILL" : "SIGTERM");
    if (signal && watch.signal !== signal && !watch.outcome) {
      watch.signal = signal;
      this.executor.signal(job.key, signal).catch((error: unknown) => {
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

  outcomeOf(key: string): RunOutcome | undefined {
    return this.watches.get(key)?.outcome;
  }

  forget(key: string): void {
    this.watches.delete(key);
  }

  private async run(job: StartedJob): Promise<RunOutcome> {
    try {
      return await this.executor.run(launchOf(job));
    } catch (error) {
      this.log.error(`job ${job.id} could not be run`, errorDetails(error));
      return { kind: "failed", failure: { kind: "execution", message: messageOf(error) } };
    }
  }
}
