import crypto from "node:crypto";
import { syncBuiltinESMExports } from "node:module";

/** All the chance that a run has. It is SplitMix32, so neighbouring seeds share nothing. */
export class Dice {
  private state: number;

  constructor(seed: number) {
    this.state = seed;
    this.state = this.word();
  }

  /** Both ends are included. */
  between = (least: number, most: number) => least + Math.floor((this.word() / 2 ** 32) * (most - least + 1));
  chance = (probability: number) => this.word() / 2 ** 32 < probability;
  pick = <T>(choices: readonly T[]) => choices[this.between(0, choices.length - 1)]!;

  /** The product makes its keys with `randomUUID`, and they decide some orders. */
  async makingKeys<T>(task: () => Promise<T>) {
    const real = crypto.randomUUID;
    const hex = () => this.word().toString(16).padStart(8, "0");
    crypto.randomUUID = () => `${hex()}-0000-4000-8000-0000${hex()}`;
    syncBuiltinESMExports();
    try {
      return await task();
    } finally {
      crypto.randomUUID = real;
      syncBuiltinESMExports();
    }
  }

  private word() {
    let z = (this.state = (this.state + 0x9e3779b9) | 0);
    z = Math.imul(z ^ (z >>> 16), 0x21f0aaad);
    z = Math.imul(z ^ (z >>> 15), 0x735a2d97);
    return (z ^ (z >>> 15)) >>> 0;
  }
}
