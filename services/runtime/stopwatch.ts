import type { CycleReport } from "../../wsdl/model/overview.js";

/** Times each turn of a loop, for whoever watches. */
export class Stopwatch {
  private readonly listeners: ((report: CycleReport) => void)[] = [];

  watch(listener: (report: CycleReport) => void): void {
    this.listeners.push(listener);
  }

  async time<T>(turn: () => Promise<T>): Promise<T> {
    const began = performance.now();
    let failed = true;
    try {
      const result = await turn();
      failed = false;
      return result;
    } finally {
      const took = performance.now() - began;
      for (const listener of this.listeners) listener({ took, failed });
    }
  }
}
