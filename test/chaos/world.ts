import { createHash } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import type { Clock } from "../../services/runtime/clock.js";
import type { Dice } from "./dice.js";

export const BEGINNING = Date.parse("2030-01-15T12:00:00Z");
/** Far more than any run needs, so that a loop without a pause is a finding and not a hang. */
const MOST_EVENTS = 200_000;

interface Event {
  readonly time: number;
  action: (() => void) | undefined;
}

/** One queue of events for all processes. What an event wakes runs until it waits again, and then comes the next. */
export class World implements Clock {
  violation: string | undefined;
  readonly counts: Record<string, number> = {};
  afterEachEvent = () => {};
  private time = BEGINNING;
  /** The next one is last. */
  private readonly events: Event[] = [];
  private readonly history = createHash("sha1");

  constructor(
    readonly dice: Dice,
    private readonly print?: (line: string) => void,
  ) {}

  now = () => this.time;

  at(time: number, action: () => void) {
    const event: Event = { time: Math.max(time, this.time), action };
    this.events.splice(this.events.findLastIndex((it) => it.time > event.time) + 1, 0, event);
    return () => void (event.action = undefined);
  }

  after = (delay: number, action: () => void) => this.at(this.time + delay, action);
  sleep = (delay: number) => new Promise<void>((resolve) => this.after(delay, resolve));
  count = (what: string) => (this.counts[what] = (this.counts[what] ?? 0) + 1);
  /** Of all that was noted. Two runs with the same one did the same things at the same instants. */
  digest = () => this.history.digest("hex");

  note(what: string) {
    const line = `${((this.time - BEGINNING) / 1000).toFixed(3)} ${what}`;
    this.history.update(line);
    this.print?.(line);
  }

  /** The first violation ends the run. */
  require(holds: unknown, invariant: string, details: () => string) {
    if (holds || this.violation) return;
    this.violation = `${invariant}: ${details()}`;
    this.note(this.violation);
  }

  async run(story: Promise<void>) {
    let isOver = false;
    story
      .catch((error: Error) => this.require(false, "no surprise", () => `${error.stack}`))
      .finally(() => (isOver = true));
    for (await nextTurn(); !isOver && !this.violation;) {
      const { time, action } = this.events.pop()!;
      if (!action) continue;
      this.time = time;
      action();
      await nextTurn();
      this.afterEachEvent();
      this.require(this.count("events") < MOST_EVENTS, "all comes to rest", () => "the events do not end");
    }
  }
}
