/** An array has thousands of jobs, and a promised start must not wait for all of their writes. A turn takes this many. */
export const PORTION = 50;

export function portionsOf<T>(items: readonly T[]): T[][] {
  return Array.from({ length: Math.ceil(items.length / PORTION) }, (_, at) =>
    items.slice(at * PORTION, (at + 1) * PORTION),
  );
}

/** Like `Promise.all`, but no write is still under way when it rejects. */
export async function allDone(writes: readonly Promise<unknown>[]): Promise<void> {
  await Promise.allSettled(writes);
  await Promise.all(writes);
}
