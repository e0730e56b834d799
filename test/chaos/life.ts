import type { Clock } from "../../services/runtime/clock.js";
import type { World } from "./world.js";

/**
 * One process, from its start to its crash. All that it does to the outside is a `step`, and all that it hears comes
 * through its timers. So once it is dead its code does nothing more, and what it waits for never comes.
 */
export class Life implements Clock {
  isAlive = true;
  /** It dies in place of taking the step that brings this to 0. */
  fuse = Infinity;
  readonly onDeath = new Set<() => void>();

  constructor(
    readonly name: string,
    readonly world: World,
  ) {}

  now = () => this.world.now();
  at = (time: number, action: () => void) => this.world.at(time, () => this.isAlive && action());
  sleep = (delay: number) => new Promise<void>((resolve) => this.at(this.now() + delay, resolve));

  /** Whether it lives to take it. */
  step() {
    if (--this.fuse <= 0) this.kill();
    return this.isAlive;
  }

  /** A step that takes a moment, and never ends if the process dies first. */
  async act(delay = this.world.dice.between(0, 3)) {
    await this.sleep(delay);
    if (!this.step()) await new Promise(() => {});
  }

  kill() {
    if (!this.isAlive) return;
    this.isAlive = false;
    this.world.note(`${this.name} crashes`);
    this.world.count("crashes");
    for (const action of this.onDeath) action();
  }
}
