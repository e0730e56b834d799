import type { Instant, Interval } from "../../../wsdl/model/time.js";
import { Profile } from "../../planning/profile.js";
import type { Size } from "../../planning/resources.js";
import type { Limit } from "./rules.js";

export type Level = "soft" | "hard";

/** What each limited credential has in use over time, so that a limit also holds when a reservation opens. */
export class Throttle {
  constructor(private readonly uses = new Map<string, Profile>()) {}

  copy(): Throttle {
    const uses = new Map<string, Profile>();
    for (const [key, use] of this.uses) uses.set(key, use.copy());
    return new Throttle(uses);
  }

  change(verb: "add" | "remove", limits: readonly Limit[], interval: Interval, size: Size): void {
    for (const limit of limits) {
      const key = keyOf(limit);
      const use = this.uses.get(key) ?? new Profile();
      use[verb](interval, amountOf(limit, size));
      if (use.lastStep() === -Infinity) this.uses.delete(key);
      else this.uses.set(key, use);
    }
  }

  /** The first limit that one more job of this size would pass. */
  exceeded(limits: readonly Limit[], level: Level, interval: Interval, size: Size): Limit | undefined {
    return limits.find((it) => (this.uses.get(keyOf(it))?.peak(interval) ?? 0) + amountOf(it, size) > it[level]);
  }

  nextChange(limits: readonly Limit[], time: Instant): Instant {
    return limits.reduce((next, it) => Math.min(next, this.uses.get(keyOf(it))?.nextStep(time) ?? Infinity), Infinity);
  }
}

const keyOf = ({ holder, measure }: Limit): string => `${measure} ${holder}`;
const amountOf = ({ measure }: Limit, size: Size): number => (measure === "jobs" ? 1 : size[measure]);

export function describeLimit({ holder, measure, ...values }: Limit, level: Level): string {
  const unit = measure === "memory" ? "MB" : values[level] === 1 ? measure.slice(0, -1) : measure;
  return `the ${level} limit of ${values[level]} ${unit} for ${holder}`;
}
