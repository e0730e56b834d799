/** Leaves out what is undefined, so that a value equals its JSON, and hides nothing when it is spread over another. */
export function definedOnly<T extends object>(value: T): T {
  return Object.fromEntries(Object.entries(value).filter(([, entry]) => entry !== undefined)) as T;
}
