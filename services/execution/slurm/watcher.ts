import { asRefusal, Refusal } from "../../../wsdl/model/errors.js";
import type { Duration } from "../../../wsdl/model/time.js";
import { SerialQueue } from "../../runtime/serial-queue.js";

/** After a change of ours, the next look comes this soon, and those after it ever later. */
const SHORTEST_PAUSE: Duration = 100;

/** Looks at Slurm again and again, one look at a time. Those who ask for one before it has begun share it. */
export class Watcher {
  /** How many looks have begun. */
  count = 0;
  problem: Refusal | undefined = new Refusal("unavailable", "Slurm has not answered yet");
  private readonly looks = new SerialQueue();
  private next: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private pause: Duration;

  constructor(
    private readonly interval: Duration,
    private readonly look: (number: number) => Promise<void>,
    private readonly afterLook: (before: Refusal | undefined) => void,
    private readonly stop: AbortSignal,
  ) {
    this.pause = interval;
  }

  /** It never rejects. */
  refresh(): Promise<void> {
    return (this.next ??= this.looks.run(async () => {
      this.next = undefined;
      clearTimeout(this.timer);
      this.timer = undefined;
      const before = this.problem;
      const failure = await this.look(++this.count).then(() => undefined, asRefusal);
      if (this.stop.aborted) return;
      this.problem = failure && new Refusal("unavailable", failure.message);
      this.schedule();
      this.afterLook(before);
    }));
  }

  hurry(): void {
    const isHurrying = this.pause <= 2 * SHORTEST_PAUSE && this.timer !== undefined;
    this.pause = Math.min(SHORTEST_PAUSE, this.interval);
    if (this.timer && !isHurrying) this.schedule();
  }

  async close(): Promise<void> {
    clearTimeout(this.timer);
    await this.looks.drained();
  }

  private schedule(): void {
    clearTimeout(this.timer);
    if (!this.stop.aborted) this.timer = setTimeout(() => void this.refresh(), this.pause);
    this.pause = Math.min(2 * this.pause, this.interval);
  }
}
