import { Refusal } from "../../wsdl/model/errors.js";
import { SECOND } from "../../wsdl/model/time.js";
import { counted } from "../../wsdl/text/phrases.js";
import type { Clock } from "./clock.js";
import { setting, type Limits } from "./limits.js";

/** Up to this size, a request costs about as much as its connection. */
export const SMALL_REQUEST = 16 * 1024;
const LARGE_AT_ONCE = 8;

interface Activity {
  present: number;
  large: number;
  readonly waiting: (() => void)[];
}

export interface Stay {
  /** Waits until the user has room for one more large request in memory. Gives the function that frees it. */
  makeRoom(): Promise<() => void>;
  leave(): void;
}

/** How much each user asks at a time. What one user is refused, or waits for, holds up no other. */
export class Throttle {
  private readonly active = new Map<string, Activity>();
  private readonly inThisSecond = new Map<string, number>();
  private second = 0;

  constructor(
    private readonly limits: Pick<Limits, "maxRequestsPerSecond" | "maxRequestsAtOnce">,
    private readonly clock: Pick<Clock, "now">,
  ) {}

  count(user: string): void {
    const second = Math.floor(this.clock.now() / SECOND);
    if (second !== this.second) this.inThisSecond.clear();
    this.second = second;
    const [count, most] = [this.inThisSecond.get(user) ?? 0, this.limits.maxRequestsPerSecond];
    if (count >= most) throw tooMany(`${counted(most, "request")} a second ${setting("maxRequestsPerSecond")}`);
    this.inThisSecond.set(user, count + 1);
  }

  enter(user: string): Stay {
    const activity = this.active.get(user) ?? { present: 0, large: 0, waiting: [] };
    const most = this.limits.maxRequestsAtOnce;
    if (activity.present >= most) throw tooMany(`${counted(most, "request")} at once ${setting("maxRequestsAtOnce")}`);
    activity.present += 1;
    this.active.set(user, activity);
    return {
      makeRoom: () => roomIn(activity),
      leave: () => {
        if (--activity.present === 0) this.active.delete(user);
      },
    };
  }
}

async function roomIn(activity: Activity): Promise<() => void> {
  if (activity.large < LARGE_AT_ONCE) activity.large += 1;
  else await new Promise<void>((resolve) => activity.waiting.push(resolve));
  return () => {
    const next = activity.waiting.shift();
    if (next) next();
    else activity.large -= 1;
  };
}

function tooMany(allowance: string): Refusal {
  return new Refusal("unavailable", `this service takes from each user ${allowance}; try again in a moment`);
}
