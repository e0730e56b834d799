/** Runs tasks one at a time, in order. A task sees all that earlier ones did, and nothing changes while it waits. */
export class SerialQueue {
  private tail: Promise<unknown> = Promise.resolve();
  /** Of the shared turn that is still to come. */
  private sharers: (() => Promise<void>)[] | undefined;

  run<T>(task: () => T | Promise<T>): Promise<T> {
    const result = this.tail.then(task);
    this.tail = result.catch(() => undefined);
    return result;
  }

  /** For tasks that cannot affect one another. All that are waiting take one turn, together. */
  share<T>(task: () => Promise<T>): Promise<T> {
    if (!this.sharers) {
      const sharers = (this.sharers = [] as (() => Promise<void>)[]);
      void this.run(() => {
        this.sharers = undefined;
        return Promise.all(sharers.map((start) => start()));
      });
    }
    return new Promise((resolve, reject) =>
      this.sharers?.push(() => Promise.resolve().then(task).then(resolve, reject)),
    );
  }

  async drained(): Promise<void> {
    await this.tail;
  }
}

/** One serial queue for each key, kept only while it has work. */
export class KeyedQueues {
  private readonly tails = new Map<string, Promise<unknown>>();

  run<T>(key: string, task: () => T | Promise<T>): Promise<T> {
    const result = (this.tails.get(key) ?? Promise.resolve()).then(task);
    const forget = (): void => {
      if (this.tails.get(key) === tail) this.tails.delete(key);
    };
    const tail: Promise<void> = result.then(forget, forget);
    this.tails.set(key, tail);
    return result;
  }

  isBusy(key: string): boolean {
    return this.tails.has(key);
  }

  async drained(): Promise<void> {
    await Promise.all(this.tails.values());
  }
}
