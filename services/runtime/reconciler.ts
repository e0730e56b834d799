import { Refusal } from "../../wsdl/model/errors.js";
import { SECOND, type Instant } from "../../wsdl/model/time.js";
import { Alarms, type Clock } from "./clock.js";
import { errorDetails, type Log } from "./log.js";
import { KeyedQueues } from "./serial-queue.js";

const FIRST_RETRY = SECOND / 4;
const LONGEST_RETRY = 30 * SECOND;

/** When another step is due: at once, at a time, or only when something wakes it. */
export type Next = "again" | Instant | "rest";

/** Takes one resource a step toward what its record asks for. */
export type Step = (key: string) => Promise<Next>;

/** Runs the steps of each resource in turn, whenever it is woken, and repeats a step that fails. */
export class Reconciler {
  private readonly turns = new KeyedQueues();
  private readonly queued = new Map<string, Promise<void>>();
  private readonly failures = new Map<string, number>();
  private readonly retries: Alarms;
  private closed = false;

  constructor(
    private readonly step: Step,
    private readonly clock: Clock,
    private readonly log: Log,
  ) {
    this.retries = new Alarms(clock);
  }

  /** Resolves once the resource rests or a step has failed, and never rejects. */
  wake(key: string): Promise<void> {
    const attempt = this.queued.get(key) ?? this.turns.run(key, () => this.attempt(key));
    this.queued.set(key, attempt);
    return attempt;
  }

  /** Runs `task` between the resource's steps. */
  exclusively<T>(key: string, task: () => Promise<T>): Promise<T> {
    return this.turns.run(key, task);
  }

  async close(): Promise<void> {
    this.closed = true;
    this.retries.close();
    await this.turns.drained();
  }

  private async attempt(key: string): Promise<void> {
    this.queued.delete(key);
    this.retries.clear(key);
    try {
      let next: Next = "again";
      while (!this.closed && next === "again") next = await this.step(key);
      if (typeof next === "number") this.retries.set(key, next, () => void this.wake(key));
      this.failures.delete(key);
    } catch (error) {
      const failures = this.failures.get(key) ?? 0;
      this.failures.set(key, failures + 1);
      if (!(error instanceof Refusal)) this.log.error(`a step for ${key} failed`, errorDetails(error));
      const delay = Math.min(FIRST_RETRY * 2 ** failures, LONGEST_RETRY);
      this.retries.set(key, this.clock.now() + delay, () => void this.wake(key));
    }
  }
}
